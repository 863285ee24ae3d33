//! Subtracts the echo estimate, but never to the microphone's harm.

use std::ops::Range;

use anecho_dsp::level::follow;
use anecho_dsp::ramp::Ramp;
use anecho_dsp::simd::{larger, peak, smaller, vectorized};

use crate::Format;
use crate::powers::Powers;

/// The estimate does harm if it adds this much over the next time. A talker can cancel the echo by
/// chance, more deeply the shorter the time.
const HARM: f32 = 1.8;
const HARM_SECONDS: f32 = 0.03;
/// The misfit, in standard deviations, at which one such block is enough. A block that adds
/// `GROSS_HARM` needs less.
const SURE_MISFIT: f32 = 7.5;
const LIKELY_MISFIT: f32 = 4.0;
const GROSS_HARM: f32 = 4.0;
/// The average remembers a loud word, which hides any harm in the quiet after it. So a block whose
/// error is below this share of the microphone's recent power counts by itself, and for less harm:
/// a mistake there costs little.
const QUIET: f32 = 0.1;
const QUIET_HARM: f32 = 1.3;
const LEVEL_SECONDS: f32 = 0.2;
/// How long the estimate takes to fade back in. One that leaves less than the next share of a block
/// returns within that block.
const RETURN_SECONDS: f32 = 0.02;
const CLEAR_HELP: f32 = 0.25;
/// In Live mode no output sample exceeds the microphone's recent peak by more than this.
const OVERSHOOT: f32 = 2.0;
const PEAK_SECONDS: f32 = 0.3;

#[derive(Clone, Copy, Default)]
pub(super) struct Guard {
    /// Minus the share of the estimate that is subtracted.
    gain: Ramp,
    average: Powers,
    level: f32,
    helps: bool,
    harmful: bool,
    harms_quiet: bool,
    peak: f32,
}

impl Guard {
    pub fn is_closed(&self) -> bool {
        self.gain.to == 0.0
    }

    /// Whether the estimate has lately made the microphone louder.
    pub fn finds_harm(&self) -> bool {
        self.harmful || self.harms_quiet
    }

    /// Weighs a finished block. `misfit` is how surely the Kalman filter's estimate is wrong. Harm to
    /// a quiet block is left to the level check, unless `live`.
    pub fn observe(&mut self, powers: Powers, misfit: f32, live: bool, format: Format) {
        let adds = |powers: Powers, factor: f32| powers.error > factor * powers.microphone;
        self.average.follow(powers, format.smoothing(HARM_SECONDS));
        follow(
            &mut self.level,
            powers.microphone,
            format.smoothing(LEVEL_SECONDS),
        );
        self.harmful = adds(self.average, if self.harmful { 1.0 } else { HARM });
        self.helps = !adds(powers, CLEAR_HELP);
        self.harms_quiet = powers.error < QUIET * self.level && adds(powers, QUIET_HARM);
        if (live && self.harms_quiet)
            || (misfit > SURE_MISFIT && adds(powers, HARM))
            || (misfit > LIKELY_MISFIT && adds(powers, GROSS_HARM))
        {
            // The average would hide the harm again.
            (self.average, self.harmful) = (powers, true);
        }
    }

    /// Starts a block. A plain filter is `trusted` whatever it does.
    pub fn begin_block(&mut self, wanted: bool, trusted: bool, format: Format) {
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

    /// Live mode: catches the first samples of a burst, which come before any average can tell.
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

    pub fn clear_history(&mut self) {
        *self = Self {
            gain: Ramp::steady(self.gain.to),
            ..Self::default()
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn format() -> Format {
        Format::new(48_000, 1, 1).unwrap()
    }

    /// Plays `count` blocks with these powers, and returns the share of the estimate that is then
    /// subtracted.
    fn play(guard: &mut Guard, count: usize, [microphone, error]: [f32; 2], misfit: f32) -> f32 {
        let powers = Powers {
            microphone,
            estimate: 1.0,
            error,
        };
        for _ in 0..count {
            guard.observe(powers, misfit, true, format());
            guard.begin_block(true, false, format());
        }
        -guard.gain.to
    }

    fn converged() -> Guard {
        let mut guard = Guard::default();
        assert_eq!(play(&mut guard, 100, [1.0, 0.001], 0.0), 1.0);
        guard
    }

    #[test]
    fn closes_on_lasting_harm_and_opens_when_the_estimate_helps() {
        let mut guard = converged();
        assert_eq!(play(&mut guard, 10, [1.0, 3.0], 0.0), 0.0);
        assert_eq!(play(&mut guard, 10, [1.0, 1.1], 0.0), 0.0);
        assert_eq!(play(&mut guard, 3, [1.0, 0.01], 0.0), 1.0);
    }

    #[test]
    fn closes_at_once_on_a_sure_misfit_or_in_the_quiet_after_a_word() {
        assert_eq!(play(&mut converged(), 1, [1.0, 2.0], 9.0), 0.0);
        assert_eq!(play(&mut converged(), 1, [0.001, 0.01], 0.0), 0.0);
    }

    #[test]
    fn stays_open_when_a_talker_cancels_the_echo_by_chance_or_drowns_it() {
        assert_eq!(play(&mut converged(), 2, [0.2, 1.0], 3.0), 1.0);
        assert_eq!(play(&mut converged(), 500, [100.0, 101.0], 0.0), 1.0);
    }

    #[test]
    fn leaves_a_plain_filter_alone_and_subtracts_nothing_unwanted() {
        let mut guard = converged();
        play(&mut guard, 10, [1.0, 30.0], 9.0);
        guard.begin_block(true, true, format());
        assert!(!guard.is_closed());
        guard.begin_block(false, true, format());
        assert!(guard.is_closed());
    }

    #[test]
    fn limits_a_burst_to_twice_the_recent_peak() {
        let (mut guard, microphone) = (Guard::default(), [0.1; 256]);
        let mut output = [[0.15, -9.0]; 128].concat();
        guard.limit(&microphone, &mut output, format());
        assert_eq!(output[..2], [0.15, -0.2]);
    }
}
