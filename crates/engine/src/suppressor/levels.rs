//! What is known of each band over time: its floor, and how much echo the filter tends to leave.

use anecho_dsp::level::{TINY, smooth};
use anecho_dsp::simd::{LANES, vectorized};
use anecho_dsp::vector::Vectors;

use super::bands::{ByBand, VECTORS};
use super::powers::BandPowers;

/// The memory of the microphone's level, which is taken in the bands below about 1.5 kHz.
const LEVEL_SECONDS: f32 = 4.0;
/// The low quantiles are those that a tenth of the frames lie under. They fall by this many octaves
/// a second, and at first by the next multiple of that.
const QUANTILE: f32 = 0.1;
const FALL_PER_SECOND: f32 = 12.0;
const FIRST_STEP_SCALE: f32 = 30.0;
/// The reference counts as playing in a band above this share of its mean power there.
const PLAYING: f32 = 0.05;
/// The estimate is taken to ring on as in a room with a reverberation time of 1.5 s.
const RINGING_SECONDS: f32 = 0.11;

#[derive(Clone, Copy, Default)]
pub(super) struct Levels {
    pub steps: f32,
    pub microphone: f32,
    /// Low quantiles, in octaves: of the signal, and of the signal over the reference.
    pub noise: ByBand,
    leakage: ByBand,
    /// The reference's mean power, and the steps in which it has played.
    usual_reference: ByBand,
    played_steps: ByBand,
    /// The echo that the filter would leave if it did as it does in its better moments.
    pub least_residual: ByBand,
    /// The estimate's power with its reverberation.
    pub ringing: ByBand,
}

impl Levels {
    /// Takes a frame that comes `seconds` after the last.
    pub fn update(&mut self, powers: &BandPowers, is_reference_active: bool, seconds: f32) {
        let heard: f32 = powers.microphone[0].0.iter().sum();
        // A gate or a mute switch says nothing of the levels.
        let sounds = f32::from(heard > 0.0);
        self.steps += sounds;
        let share = sounds * (seconds / LEVEL_SECONDS).max(1.0 / self.steps.max(1.0));
        smooth(&mut self.microphone, heard / LANES as f32, share);
        let fall = sounds * FALL_PER_SECOND * seconds;
        // Beside an idle reference, the microphone's noise would pass for a strong echo.
        let may_play = sounds * f32::from(is_reference_active);
        vectorized!(|simd| {
            for i in 0..VECTORS {
                let reference = simd.load(powers.reference[i]);
                let octaves = (simd.load(powers.signal[i]) + TINY).rough_log2();
                let played = (reference + TINY).rough_log2();
                let usual = reference.follow_in(&mut self.usual_reference[i], share);
                let plays = reference.if_below(usual * PLAYING + 1e3 * TINY, 0.0, may_play);
                self.played_steps[i] = (plays + self.played_steps[i]).lanes;
                let quantiles = [
                    (
                        &mut self.noise[i],
                        octaves,
                        simd.load(sounds),
                        simd.load(self.steps),
                    ),
                    (
                        &mut self.leakage[i],
                        octaves - played,
                        plays,
                        simd.load(self.played_steps[i]),
                    ),
                ];
                for (quantile, value, counts, steps) in quantiles {
                    let step_scale = (steps * (seconds * FALL_PER_SECOND) + 1.0).inverse()
                        * FIRST_STEP_SCALE
                        + 1.0;
                    let step =
                        value.if_below(*quantile, QUANTILE - 1.0, QUANTILE) * step_scale * fall;
                    let moved = simd.load(*quantile).plus(step, counts);
                    *quantile = steps.if_below(1.5, value, moved).lanes;
                }
                let least_residual = played + self.leakage[i];
                // A band in which the reference has yet to play can hold no echo.
                let has_played = simd.load(self.played_steps[i]).min(1.0);
                self.least_residual[i] = (least_residual.rough_exp2() * has_played).lanes;
                let fallen = simd.load(self.ringing[i]) * (1.0 - seconds / RINGING_SECONDS) + TINY;
                self.ringing[i] = fallen.max(powers.estimate[i]).lanes;
            }
        });
    }
}
