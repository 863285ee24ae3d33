//! The physical limit: no more power is removed than there can be echo.
//!
//! The network only proposes. Behind a good filter, or under a voice far above a faint echo, little
//! can be echo, and so the voice is safe from its mistakes.

use anecho_dsp::level::TINY;
use anecho_dsp::simd::vectorized;
use anecho_dsp::vector::Vectors;

use super::bands::{BANDS, ByBand, centre_hz};
use super::evidence::Evidence;
use super::powers::BandPowers;
use crate::Residual;

/// The echo that is left can be this many times what the filter leaves in its better moments.
const OVER_LEAST: f32 = 300.0;
/// It can also be this multiple of the estimate, times the share of the microphone that the filter
/// usually leaves: a limiter or a movement can spoil a poor filter altogether.
const OVER_USUAL: f32 = 300.0;
/// But never more than this multiple of the estimate.
const OVER_ESTIMATE: f32 = 4.0;
/// Where no filter can model the device, the estimate says little. The echo can then be this many
/// times what the two signals' levels suggest, times the share that the filter usually leaves.
const OVER_LOUDEST: f32 = 30.0;
/// Those bounds are loose under a voice, which they count as echo. Where least squares models the
/// device, the echo beside a voice is also at most this multiple of what the filter was measured to leave.
const OVER_MEASURED: f32 = 20.0;
/// A network that has only just started takes the first note for echo, so that multiple grows from
/// nothing over this time.
const WARM_UP_SECONDS: f32 = 3.0;
/// The estimate is taken to ring on as in a room with a reverberation time of 1.5 s.
const RINGING_SECONDS: f32 = 0.11;

#[derive(Clone, Copy, Default)]
pub(super) struct EchoLimit {
    /// Of active reference, since the network started.
    seconds: f32,
    ringing: ByBand,
    /// The most power that can be echo.
    pub most: ByBand,
}

/// For each band, the one of a [`Residual`] that holds its centre.
pub(super) fn residual_bands() -> [usize; BANDS] {
    std::array::from_fn(|band| Residual::band_of(centre_hz(band as isize)))
}

impl EchoLimit {
    /// Takes a frame that comes `seconds` after the last.
    pub fn update(
        &mut self,
        powers: &BandPowers,
        least_residual: &ByBand,
        evidence: &Evidence,
        residual_bands: &[usize; BANDS],
        seconds: f32,
    ) {
        let (echo, left) = (evidence.echo, evidence.echo.talk.usual_share_left);
        // Least squares has shown that the device can be modelled.
        let over_loudest = f32::from(!evidence.is_refined) * OVER_LOUDEST * left;
        let spoilt =
            (evidence.residual_scale() * OVER_USUAL * left + echo.mismatch).min(OVER_ESTIMATE);
        self.seconds += seconds * evidence.filter.activity;
        let over_measured = OVER_MEASURED * (self.seconds / WARM_UP_SECONDS).min(1.0).powi(2);
        let is_alone = echo.talk.silent && self.seconds > WARM_UP_SECONDS;
        let measured: Option<ByBand> = evidence.residual.filter(|_| !is_alone).map(|residual| {
            let most = |band: usize| (over_measured * residual.shares[band]).min(OVER_ESTIMATE);
            bytemuck::cast(residual_bands.map(most))
        });
        vectorized!(|simd| {
            for (i, &least_residual) in least_residual.iter().enumerate() {
                let fallen = simd.load(self.ringing[i]) * (1.0 - seconds / RINGING_SECONDS) + TINY;
                let ringing = fallen.max(powers.estimate[i]);
                let most = (ringing * spoilt)
                    .plus(least_residual, OVER_LEAST)
                    .plus(powers.loudest[i], over_loudest);
                let most = match &measured {
                    Some(shares) => most.min(ringing * (simd.load(shares[i]) + echo.mismatch)),
                    None => most,
                };
                let most = most.plus(powers.missed[i], OVER_ESTIMATE);
                (self.ringing[i], self.most[i]) = (ringing.lanes, most.lanes);
            }
        });
    }
}
