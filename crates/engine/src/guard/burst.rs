//! Stops a burst at its first sample, before any average can tell.
//!
//! When an echo vanishes, subtracting its estimate plays it inverted. A sound in the room is loud in
//! the microphone and in the output at once, and that burst is loud in the output alone.

use anecho_dsp::simd::{larger, peak, smaller, vectorized};

use crate::Format;

/// The output may rise to this many times the recent peak. A voice that meets an echo of the other
/// sign seldom rises faster.
const OVERSHOOT: f32 = 3.5;
const PEAK_SECONDS: f32 = 0.1;

/// A microphone has been cut off if it leaves its course this many times more sharply than it lately
/// has, and lands within the next share of that step from zero. Its peak then says nothing any more.
const CUT_SHARPNESS: f32 = 2.0;
const CUT_LANDING: f32 = 0.1;
const BEND_SECONDS: f32 = 0.01;
/// The microphone's samples that are needed before the first of the output.
pub(super) const HISTORY: usize = 2;
/// The samples that are checked at once. Only a run with a new peak is gone through one by one.
const RUN: usize = 32;

#[derive(Clone, Copy, Default)]
pub(super) struct BurstLimiter {
    /// Of the smaller of the two signals, sample by sample.
    peak: f32,
    /// The peak of the microphone's second difference.
    bend: f32,
}

impl BurstLimiter {
    /// After its [`HISTORY`], the `microphone` lies beside the `output` in time.
    pub fn limit(&mut self, microphone: &[f32], output: &mut [f32]) {
        vectorized!({
            for (index, output) in output.chunks_mut(RUN).enumerate() {
                let microphone = &microphone[index * RUN..][..HISTORY + output.len()];
                let samples = microphone
                    .iter()
                    .zip(&microphone[1..])
                    .zip(&microphone[HISTORY..]);
                let samples = samples.map(|((a, b), heard)| (*heard, (heard - 2.0 * b + a).abs()));
                // The bits of floats that are not negative have their order, and compare in vectors.
                let sharpest = samples
                    .clone()
                    .fold(0, |most, (_, bend)| bend.to_bits().max(most));
                let sharpest = f32::from_bits(sharpest);
                if peak(output) <= self.peak && sharpest <= CUT_SHARPNESS * self.bend {
                    self.bend = larger(self.bend, sharpest);
                    continue;
                }
                for (output, (heard, bend)) in output.iter_mut().zip(samples) {
                    if bend > CUT_SHARPNESS * self.bend && heard.abs() < CUT_LANDING * bend {
                        self.peak = 0.0;
                    }
                    self.bend = larger(self.bend, bend);
                    self.peak = larger(self.peak, smaller(output.abs(), heard.abs()));
                    let limit = OVERSHOOT * self.peak;
                    // Clipping would leave a square wave. This is as continuous, and falls to nothing.
                    if output.abs() > limit {
                        *output *= (limit / *output).powi(4);
                    }
                }
            }
        });
    }

    pub fn end_block(&mut self, format: Format) {
        let fallen = |peak: f32, seconds| (peak * (1.0 - format.smoothing(seconds))).max(1e-10);
        (self.peak, self.bend) = (
            fallen(self.peak, PEAK_SECONDS),
            fallen(self.bend, BEND_SECONDS),
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stops_what_only_the_output_has_and_passes_what_both_have() {
        let microphone = [0.0, 0.0, 0.5, -0.5, 0.001, 0.001, -0.8, 0.0];
        let mut output = [0.01, -0.015, 0.4, -0.02, -0.9, 0.7];
        BurstLimiter::default().limit(&microphone, &mut output);
        assert!(output[2].abs() < 0.003, "{output:?}");
        output[2] = 0.0;
        assert_eq!(output, [0.01, -0.015, 0.0, -0.02, -0.9, 0.7]);
    }

    #[test]
    fn forgets_a_loud_talker_when_the_microphone_is_cut_off() {
        let tone: Vec<f32> = (0..200).map(|n| (0.05 * n as f32).sin()).collect();
        let (mut microphone, mut output) = (tone.clone(), tone[HISTORY..].to_vec());
        microphone[150..].fill(0.001);
        BurstLimiter::default().limit(&microphone, &mut output);
        assert_eq!(output[..148], tone[HISTORY..150]);
        assert!(peak(&output[148..]) < 0.002);
    }
}
