//! Would this output be worse than the microphone?

mod harm;
mod level;
mod live;

use std::ops::Range;

use anecho_dsp::ring::Ring;

use self::harm::HarmDetector;
use self::level::LevelCheck;
use self::live::{PeakLimiter, follow_silence};
use crate::Format;
use crate::powers::Powers;
use crate::reports::{EchoReport, GuardReport};

/// One microphone's.
#[derive(Clone, Copy)]
pub(crate) struct Guard {
    format: Format,
    harm: HarmDetector,
    level: LevelCheck,
    limiter: PeakLimiter,
}

impl Guard {
    pub fn new(format: Format) -> Self {
        Self {
            format,
            harm: HarmDetector::default(),
            level: LevelCheck::new(format),
            limiter: PeakLimiter::default(),
        }
    }

    pub fn report(&self) -> GuardReport {
        self.harm.report()
    }

    /// Weighs a finished block.
    pub fn observe(&mut self, powers: Powers, echo: &EchoReport, live: bool) {
        self.harm
            .observe(powers, echo.divergence_score, live, self.format);
    }

    /// In Live mode, limits `span` of the subtractor's output.
    pub fn limit(
        &mut self,
        ring: &Ring,
        lookahead: usize,
        span: &Range<usize>,
        output: &mut [f32],
    ) {
        let heard = ring.delayed(lookahead, span.end);
        self.limiter
            .limit(heard, &mut output[span.clone()], self.format);
    }

    /// Holds the suppressor's latest output to the microphone, which ends `lookahead` before the end
    /// of its ring.
    pub fn check(&mut self, ring: &Ring, lookahead: usize, live: bool, output: &mut [f32]) {
        if live {
            follow_silence(ring, lookahead, output);
        } else {
            (self.level).apply(ring, lookahead, self.harm.finds_harm(), output);
        }
    }

    /// The estimate starts afresh.
    pub fn forget(&mut self) {
        (self.harm, self.limiter) = Default::default();
    }
}
