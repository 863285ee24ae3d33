//! The physical limit: no more power is removed than there can be echo.
//!
//! The network only proposes. Behind a good filter, or under a voice far above a faint echo, little
//! can be echo, and so the voice is safe from its mistakes.

use anecho_dsp::level::TINY;
use anecho_dsp::simd::vectorized;
use anecho_dsp::vector::Vectors;

use super::bands::ByBand;
use super::evidence::Evidence;
use super::powers::BandPowers;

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
/// The estimate is taken to ring on as in a room with a reverberation time of 1.5 s.
const RINGING_SECONDS: f32 = 0.11;

#[derive(Clone, Copy, Default)]
pub(super) struct EchoLimit {
    ringing: ByBand,
    /// The most power that can be echo.
    pub most: ByBand,
}

impl EchoLimit {
    /// Takes a frame that comes `seconds` after the last.
    pub fn update(
        &mut self,
        powers: &BandPowers,
        least_residual: &ByBand,
        evidence: &Evidence,
        seconds: f32,
    ) {
        let (echo, left) = (evidence.echo, evidence.echo.talk.usual_share_left);
        // Least squares has shown that the device can be modelled.
        let over_loudest = f32::from(!evidence.is_refined) * OVER_LOUDEST * left;
        let spoilt =
            (evidence.residual_scale() * OVER_USUAL * left + echo.mismatch).min(OVER_ESTIMATE);
        vectorized!(|simd| {
            for (i, &least_residual) in least_residual.iter().enumerate() {
                let fallen = simd.load(self.ringing[i]) * (1.0 - seconds / RINGING_SECONDS) + TINY;
                let ringing = fallen.max(powers.estimate[i]);
                let most = (ringing * spoilt)
                    .plus(least_residual, OVER_LEAST)
                    .plus(powers.loudest[i], over_loudest)
                    .plus(powers.missed[i], OVER_ESTIMATE);
                (self.ringing[i], self.most[i]) = (ringing.lanes, most.lanes);
            }
        });
    }
}
