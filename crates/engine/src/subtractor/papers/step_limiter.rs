//! Double-talk protection for the papers' filters.
//!
//! The best step is the share of the error that is echo. The echo state gives the near end's part.
//! The echo's part is what the Kalman filter leaves, and what the other filter misses of its
//! estimate.

use anecho_dsp::level::{TINY, smooth};

use crate::Format;
use crate::reports::TalkReport;

const MISSED_SECONDS: f32 = 0.02;
/// Sample-by-sample filters take more harm from speech than from white noise of the same power.
const NEAR_END_WEIGHT: f32 = 4.0;

#[derive(Clone, Copy, Default)]
pub(crate) struct StepLimiter {
    missed: f32,
}

impl StepLimiter {
    /// Takes the power of the difference between the two estimates.
    pub fn observe_difference(&mut self, power: f32, format: Format) {
        smooth(&mut self.missed, power, format.smoothing(MISSED_SECONDS));
    }

    pub fn step_scale(&self, talk: &TalkReport) -> f32 {
        let echo = self.missed + talk.residual_power;
        // A filter that adapts on a talker misses more, which would hold its own step open.
        // Squared, that loop has no gain near zero.
        (echo / (echo + NEAR_END_WEIGHT * talk.near_end_power + TINY)).powi(2)
    }
}
