//! What stands in for the level check in Live mode, which sees nothing coming.

use anecho_dsp::ring::Ring;
use anecho_dsp::simd::{larger, peak, smaller, vectorized};

use crate::Format;

/// No output sample exceeds the microphone's recent peak by more than this.
const OVERSHOOT: f32 = 2.0;
const PEAK_SECONDS: f32 = 0.3;
/// This many zeros in a row are digital silence and no zero crossing.
const SILENT_RUN: usize = 4;

/// Catches the first samples of a burst, which come before any average can tell.
#[derive(Clone, Copy, Default)]
pub(super) struct PeakLimiter {
    peak: f32,
}

impl PeakLimiter {
    /// `microphone` is the block so far, and `output` its latest samples.
    pub fn limit(&mut self, microphone: &[f32], output: &mut [f32], format: Format) {
        let latest = &microphone[microphone.len() - output.len()..];
        vectorized!({
            for (output, sample) in output.iter_mut().zip(latest) {
                let limit = OVERSHOOT * larger(self.peak, sample.abs());
                *output = larger(smaller(*output, limit), -limit);
            }
        });
        if microphone.len() == format.block() {
            let fallen = self.peak * (1.0 - format.smoothing(PEAK_SECONDS));
            self.peak = peak(microphone).max(fallen).max(1e-10);
        }
    }
}

/// Silences the output while the microphone is.
pub(super) fn follow_silence(ring: &Ring, lookahead: usize, output: &mut [f32]) {
    let microphone = ring.delayed(lookahead, output.len() + SILENT_RUN - 1);
    if microphone.contains(&0.0) {
        for (output, run) in output.iter_mut().zip(microphone.windows(SILENT_RUN)) {
            if run == [0.0; SILENT_RUN] {
                *output = 0.0;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn limits_a_burst_to_twice_the_recent_peak() {
        let mut output = [[0.15, -9.0]; 128].concat();
        let format = Format::new(48_000, 1, 1).unwrap();
        PeakLimiter::default().limit(&[0.1; 256], &mut output, format);
        assert_eq!(output[..2], [0.15, -0.2]);
    }
}
