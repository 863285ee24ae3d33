//! What the network sees. Every feature is a ratio, so no level is assumed.
//!
//! The network was trained on what this file computes. Any change here needs new weights.

use anecho_dsp::level::{TINY, smooth};
use anecho_dsp::simd::{LANES, Lanes, vectorized};
use anecho_dsp::vector::Vectors;

use super::bands::{BANDS, ByBand, VECTORS};
use super::evidence::Evidence;
use super::powers::BandPowers;

/// The features of each band, and then one vector of the whole microphone's.
pub(super) const PER_BAND: usize = 9;
pub(super) const FEATURES: usize = PER_BAND * BANDS + LANES;

#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Features {
    pub bands: [ByBand; PER_BAND],
    whole: Lanes,
}

/// A ratio of 20 dB, which is 6.64 octaves of power, becomes 1. Features stay within ±3.
const PER_OCTAVE: f32 = 1.0 / 6.64;
const LARGEST: f32 = 3.0;
/// The memory of the microphone's level, which is taken in the bands below about 1.5 kHz.
const LEVEL_SECONDS: f32 = 4.0;
/// The low quantiles are those that a tenth of the frames lie under. They fall by this many octaves
/// a second, and at first by the next multiple of that.
const QUANTILE: f32 = 0.1;
const FALL_PER_SECOND: f32 = 12.0;
const FIRST_STEP_SCALE: f32 = 30.0;
/// The network has learnt to hold back behind least squares. Where the Kalman filter leaves less than
/// this share, the echo that is left is distortion either way, so it is not told of Refine.
const WELL_CANCELLED: f32 = 0.01;
/// The reference counts as playing in a band above this share of its mean power there.
const PLAYING: f32 = 0.05;

#[derive(Clone, Copy, Default)]
pub(super) struct FeatureExtractor {
    steps: f32,
    level: f32,
    /// Low quantiles, in octaves: of the signal, and of the signal over the reference.
    noise: ByBand,
    leakage: ByBand,
    /// The reference's mean power, and the steps in which it has played.
    usual_reference: ByBand,
    played_steps: ByBand,
    /// The echo that the filter would leave if it did as it does in its better moments.
    pub least_residual: ByBand,
}

impl FeatureExtractor {
    /// Takes a frame that comes `seconds` after the last. `present` is 1 for each band with bins.
    pub fn update(
        &mut self,
        powers: &BandPowers,
        evidence: &Evidence,
        present: &ByBand,
        seconds: f32,
    ) -> Features {
        let mut features = Features {
            whole: whole(evidence),
            ..Features::default()
        };
        let heard: f32 = powers.microphone[0].0.iter().sum();
        // A gate or a mute switch says nothing of the levels.
        let sounds = f32::from(heard > 0.0);
        self.steps += sounds;
        let share = sounds * (seconds / LEVEL_SECONDS).max(1.0 / self.steps.max(1.0));
        smooth(&mut self.level, heard / LANES as f32, share);
        let fall = sounds * FALL_PER_SECOND * seconds;
        // Beside an idle reference, the microphone's noise would pass for a strong echo.
        let may_play = sounds * f32::from(evidence.filter.activity > 0.0);
        vectorized!(|simd| {
            let level = (simd.load(self.level) + TINY).rough_log2();
            for i in 0..VECTORS {
                let [signal, estimate, microphone, expected, reference, loudest] = [
                    simd.load(powers.signal[i]),
                    simd.load(powers.estimate[i]),
                    simd.load(powers.microphone[i]),
                    simd.load(powers.uncertain[i]) + powers.missed[i],
                    simd.load(powers.reference[i]),
                    simd.load(powers.loudest[i]),
                ];
                let (octaves, played) = (
                    (signal + TINY).rough_log2(),
                    (reference + TINY).rough_log2(),
                );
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
                let scale = (signal.sqrt() * estimate.sqrt() + TINY).inverse();
                let values = [
                    (octaves - level) * PER_OCTAVE + 1.0,
                    ((estimate + TINY).rough_log2() - octaves) * PER_OCTAVE,
                    ((microphone + TINY).rough_log2() - octaves) * PER_OCTAVE,
                    ((expected + TINY).rough_log2() - octaves) * PER_OCTAVE,
                    ((loudest + TINY).rough_log2() - octaves) * PER_OCTAVE,
                    (least_residual - octaves) * PER_OCTAVE,
                    (simd.load(self.noise[i]) - octaves) * PER_OCTAVE,
                    scale * powers.cross[i],
                    scale * powers.magnitudes[i] * 2.0 - 1.0,
                ];
                for (feature, value) in features.bands.iter_mut().zip(values) {
                    feature[i] = (value.max(-LARGEST).min(LARGEST) * present[i]).lanes;
                }
            }
        });
        features
    }
}

/// What the filter and the echo state say of the whole band.
fn whole(evidence: &Evidence) -> Lanes {
    let (filter, echo) = (evidence.filter, evidence.echo);
    let ratio = |ratio: f32| ((ratio + 1e-6).log2() * PER_OCTAVE).min(LARGEST);
    let fit = filter.statistics.unwrap_or_default();
    Lanes([
        ratio(echo.talk.usual_share_left),
        ratio(echo.talk.share_left),
        echo.talk.step_limit,
        f32::from(echo.talk.double_talk),
        f32::from(echo.talk.cross_talk),
        f32::from(echo.proven),
        f32::from(echo.has_echo),
        f32::from(echo.suspects_change),
        echo.mismatch.min(LARGEST),
        (0.1 * echo.divergence_score).min(LARGEST),
        f32::from(
            evidence.is_given
                || (evidence.is_refined && echo.talk.usual_share_left >= WELL_CANCELLED),
        ),
        filter.activity,
        filter.lag,
        1.0 / (1.0 + filter.age),
        ratio(filter.shape.share_beyond_tail.unwrap_or(0.0)) + 2.0,
        fit.benefit / (fit.bins + TINY),
    ])
}
