//! Keeps a bare filter's output finite and bounded, whatever it has learnt.

use anecho_dsp::simd::peak;

use crate::Format;

/// An echo is part of the microphone's signal, so an estimate this far over its peak is wrong.
const HEADROOM: f32 = 2.0;
/// The time constant of that peak, which must outlast the gaps between words.
const PEAK_SECONDS: f32 = 2.0;
/// Octaves of excess times seconds after which starting again is quicker than unlearning.
const MOST_EXCESS: f32 = 0.5;

pub(super) struct DivergenceGuard {
    microphone_peak: f32,
    estimate_peak: f32,
    finite: bool,
    excess: f32,
    peak_decay: f32,
    block_seconds: f32,
}

impl DivergenceGuard {
    pub fn new(format: Format) -> Self {
        Self {
            microphone_peak: 0.0,
            estimate_peak: 0.0,
            finite: true,
            excess: 0.0,
            peak_decay: 1.0 - format.smoothing(PEAK_SECONDS),
            block_seconds: format.block_seconds(),
        }
    }

    pub fn limit(&mut self, microphone: &[f32], echo: &mut [f32]) {
        let estimate_peak = peak(echo);
        self.estimate_peak = self.estimate_peak.max(estimate_peak);
        self.finite &= estimate_peak.is_finite();
        if estimate_peak <= HEADROOM * self.microphone_peak {
            self.microphone_peak = self.microphone_peak.max(peak(microphone));
            return;
        }
        for (heard, estimate) in microphone.iter().zip(echo) {
            self.microphone_peak = self.microphone_peak.max(heard.abs());
            let limit = HEADROOM * self.microphone_peak;
            if !estimate.is_finite() {
                *estimate = 0.0;
            } else if estimate.abs() > limit {
                *estimate = limit.copysign(*estimate);
            }
        }
    }

    /// Ends a block, and says whether the filter must be cleared. One that is not adapting keeps
    /// its weights as long as they are finite.
    pub fn has_diverged(&mut self, step_scale: f32) -> bool {
        let limit = HEADROOM * self.microphone_peak;
        if self.estimate_peak > limit && limit > 0.0 {
            self.excess += step_scale * self.block_seconds * (self.estimate_peak / limit).log2();
        } else {
            self.excess *= self.peak_decay;
        }
        let diverged = !self.finite || !(0.0..=MOST_EXCESS).contains(&self.excess);
        if diverged {
            self.excess = 0.0;
        }
        self.microphone_peak *= self.peak_decay;
        self.estimate_peak = 0.0;
        self.finite = true;
        diverged
    }

    pub fn reset(&mut self) {
        self.microphone_peak = 0.0;
        self.excess = 0.0;
    }
}
