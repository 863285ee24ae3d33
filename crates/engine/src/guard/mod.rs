//! Would this output be worse than the microphone?
//!
//! The guard is the last stage. Outside Live mode the suppressor's output is a block late, so the
//! guard has seen the microphone's next block by then. It mends the output at once, and its report
//! stops the subtractor from doing more harm.

mod burst;
mod harm;
mod level;
mod silence;

use std::ops::Range;

use anecho_dsp::ring::Ring;

use self::burst::BurstLimiter;
use self::harm::HarmDetector;
use self::level::LevelCheck;
use self::silence::follow_silence;
use crate::Format;
use crate::powers::Powers;
use crate::reports::GuardReport;

/// In standard deviations: the least sign, across the band, that the estimate is wrong.
const SOME_DIVERGENCE: f32 = 2.0;

/// What the guard holds one microphone's output against.
pub(crate) struct Heard<'a> {
    /// The microphone, of which the slot has yet to see the last `lookahead` samples.
    pub microphone: &'a Ring,
    pub lookahead: usize,
    /// Of the subtractor's last whole block.
    pub powers: Powers,
    pub divergence_score: f32,
    /// Whether least squares models the device well.
    pub is_faithful: bool,
}

/// One microphone's.
#[derive(Clone, Copy)]
pub(crate) struct Guard {
    format: Format,
    harm: HarmDetector,
    level: LevelCheck,
    limiter: BurstLimiter,
}

impl Guard {
    pub fn new(format: Format) -> Self {
        Self {
            format,
            harm: HarmDetector::default(),
            level: LevelCheck::new(format),
            limiter: BurstLimiter::default(),
        }
    }

    /// For the subtractor's next block.
    pub fn report(&self) -> GuardReport {
        self.harm.report()
    }

    /// Checks `span` of a block of `output`.
    pub fn process(&mut self, heard: &Heard, span: &Range<usize>, live: bool, output: &mut [f32]) {
        let (ring, lookahead, output) =
            (heard.microphone, heard.lookahead, &mut output[span.clone()]);
        if span.end == self.format.block() {
            // A voice cancels the echo by chance in many a quiet block. That is no reason to let a
            // block of echo through behind a good filter.
            let is_doubted = !heard.is_faithful || heard.divergence_score > SOME_DIVERGENCE;
            (self.harm).observe(
                heard.powers,
                heard.divergence_score,
                live && is_doubted,
                self.format,
            );
        }
        let delay = lookahead + usize::from(!live) * self.format.block();
        (self.limiter).limit(ring.delayed(delay, burst::HISTORY + span.len()), output);
        if span.end == self.format.block() {
            self.limiter.end_block(self.format);
        }
        if live {
            follow_silence(ring, lookahead, output);
        } else {
            (self.level).apply(ring, lookahead, self.harm.finds_harm(), output);
        }
    }

    /// The estimate starts afresh.
    pub fn forget(&mut self) {
        self.harm = HarmDetector::default();
    }
}
