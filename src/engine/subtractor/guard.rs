//! Subtracts the echo estimate, but never to the microphone's harm.

use std::ops::Range;

use crate::dsp::ramp::Ramp;
use crate::dsp::simd::{larger, peak, smaller, vectorized};
use crate::engine::Format;
use crate::engine::powers::Powers;

/// The estimate does harm if it adds this much over a short time, or the second much over a long
/// one. A talker can cancel the echo by chance, more deeply the shorter the time.
const QUICK_HARM: f32 = 1.8;
const QUICK_SECONDS: f32 = 0.03;
const SLOW_HARM: f32 = 1.15;
const SLOW_SECONDS: f32 = 0.2;
/// Those averages remember a loud word, which hides any harm in the quiet after it. So a block whose
/// error is below this share of the slow one counts by itself: a mistake there costs little.
const QUIET: f32 = 0.03;
const QUIET_HARM: f32 = 1.3;
/// An estimate that leaves less than this of a block returns within that block.
const CLEAR_HELP: f32 = 0.25;
/// What one block must add to count by itself, and to be cut off with no fade.
const GROSS_HARM: f32 = 4.0;
const BURST_HARM: f32 = 30.0;
/// The misfit, in standard deviations, at which one block of quick or of gross harm counts.
const SURE_MISFIT: f32 = 7.5;
const LIKELY_MISFIT: f32 = 4.0;
/// How long the estimate takes to fade back in.
const RETURN_SECONDS: f32 = 0.02;
/// No output sample exceeds the microphone's recent peak by more than this.
const OVERSHOOT: f32 = 2.0;
const PEAK_SECONDS: f32 = 0.3;

#[derive(Clone, Copy, Default)]
pub(super) struct Guard {
    /// Minus the share of the estimate that is subtracted.
    gain: Ramp,
    quick: Powers,
    slow: Powers,
    helps: bool,
    harmful: bool,
    /// Whether the last block was so much worse that a fade would take too long.
    bursting: bool,
    peak: f32,
}

impl Guard {
    pub fn is_closed(&self) -> bool {
        self.gain.to == 0.0
    }

    /// Whether the estimate has lately made the microphone louder.
    pub fn finds_harm(&self) -> bool {
        self.harmful
    }

    /// Weighs a finished block. `misfit` is how surely the Kalman filter's estimate is wrong.
    pub fn observe(&mut self, powers: Powers, misfit: f32, microphone: &[f32], format: Format) {
        self.quick.follow(powers, format.smoothing(QUICK_SECONDS));
        self.slow.follow(powers, format.smoothing(SLOW_SECONDS));
        let (quick, slow) = (&self.quick, &self.slow);
        let quickly = quick.error > QUICK_HARM * quick.microphone;
        let slowly = slow.error > SLOW_HARM * slow.microphone;
        self.harmful = (self.harmful || quickly || slowly) && quick.error > quick.microphone;
        let adds = |factor: f32| powers.error > factor * powers.microphone;
        self.bursting = adds(BURST_HARM) && powers.error > self.peak * self.peak;
        self.helps = !adds(CLEAR_HELP);
        let is_quiet = powers.error < QUIET * slow.microphone;
        if (is_quiet && adds(QUIET_HARM))
            || (misfit > SURE_MISFIT && adds(QUICK_HARM))
            || (misfit > LIKELY_MISFIT && adds(GROSS_HARM))
        {
            // The averages still remember the louder echo from before, and would hide the harm.
            (self.quick, self.harmful) = (powers, true);
        }

        self.peak = peak(microphone)
            .max(self.peak * (1.0 - format.smoothing(PEAK_SECONDS)))
            .max(1e-10);
    }

    /// Starts a block. A plain filter is `trusted` whatever it does.
    pub fn begin_block(&mut self, wanted: bool, trusted: bool, format: Format) {
        if self.bursting && !trusted {
            self.gain = Ramp::steady(0.0);
            return;
        }
        let step = format.block_seconds() / RETURN_SECONDS;
        self.gain.advance(if !wanted || (self.harmful && !trusted) {
            0.0
        } else if trusted || self.helps {
            -1.0
        } else {
            (self.gain.to - step).max(-1.0)
        });
    }

    /// Starts from a filter that is known to be good, with no fade.
    pub fn open(&mut self) {
        self.gain = Ramp::steady(-1.0);
    }

    /// All slices hold `span` of a block of `block` samples.
    pub fn subtract(
        &self,
        microphone: &[f32],
        estimate: &[f32],
        span: &Range<usize>,
        block: usize,
        output: &mut [f32],
    ) {
        output.copy_from_slice(microphone);
        self.gain.add(estimate, span, block, output);
    }

    /// Catches the first samples of a burst, which come before any average can tell.
    pub fn limit(&self, microphone: &[f32], output: &mut [f32]) {
        vectorized!({
            for (output, sample) in output.iter_mut().zip(microphone) {
                let limit = OVERSHOOT * larger(self.peak, sample.abs());
                *output = larger(smaller(*output, limit), -limit);
            }
        });
    }

    pub fn clear_history(&mut self) {
        *self = Self {
            gain: Ramp::steady(self.gain.to),
            ..Self::default()
        };
    }
}
