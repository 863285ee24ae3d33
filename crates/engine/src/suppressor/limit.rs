//! The physical limit: no more power is removed than there can be echo.
//!
//! The network only proposes. Behind a good filter, or under a voice far above a faint echo, little
//! can be echo, and so the voice is safe from its mistakes.

use anecho_dsp::simd::vectorized;
use anecho_dsp::vector::Vectors;

use super::bands::ByBand;
use super::evidence::Evidence;
use super::features::Measurements;

/// The echo that is left can be this multiple of the estimate, since a limiter or a movement can
/// spoil a filter altogether.
const OVER_ESTIMATE: f32 = 4.0;
/// It can also be this many times what the filter leaves in its better moments.
const OVER_LEAST: f32 = 300.0;
/// Where no filter can model the device, the estimate says little. The echo can then be this many
/// times what the two signals' levels suggest, times the share that the filter usually leaves.
const OVER_LOUDEST: f32 = 30.0;
/// Those bounds are loose. Where least squares models the device, the echo beside a voice is also at
/// most this multiple of what the filter was measured to leave.
const OVER_MEASURED: f32 = 20.0;
/// A network that has only just started can take the first note for echo, so that multiple grows
/// from nothing over this time.
const WARM_UP_SECONDS: f32 = 3.0;
/// Its first frames are not even full.
const FIRST_SECONDS: f32 = 0.03;

/// The most power that can be echo, once the network has heard so many `seconds` of reference.
pub(super) fn most_echo(frame: &Measurements, evidence: &Evidence, seconds: f32) -> ByBand {
    if seconds < FIRST_SECONDS {
        return ByBand::default();
    }
    let (powers, levels, echo) = (frame.powers, frame.levels, evidence.echo);
    let over_loudest = f32::from(!evidence.is_solved()) * OVER_LOUDEST * echo.talk.usual_share_left;
    let over_measured = OVER_MEASURED * (seconds / WARM_UP_SECONDS).min(1.0).powi(2);
    let unforeseen = echo.mismatch + OVER_ESTIMATE * frame.peaks.gap.sqrt();
    let is_alone = echo.talk.silent && seconds > WARM_UP_SECONDS;
    let measured = (frame.shares_left).filter(|_| evidence.is_solved() && !is_alone);
    let mut most = ByBand::default();
    vectorized!(|simd| {
        for (i, most) in most.iter_mut().enumerate() {
            let ringing = simd.load(levels.ringing[i]);
            let bound = match &measured {
                Some(shares) => {
                    let share = simd.load(unforeseen).plus(shares[i], over_measured);
                    ringing * share.min(OVER_ESTIMATE)
                }
                None => (ringing * OVER_ESTIMATE)
                    .plus(levels.least_residual[i], OVER_LEAST)
                    .plus(powers.loudest[i], over_loudest),
            };
            *most = bound.plus(powers.missed[i], OVER_ESTIMATE).lanes;
        }
    });
    most
}
