//! Double-talk protection for the papers' filters.
//!
//! The best step is the share of the error that is echo. The kalman filter, which double talk does
//! not mislead, shows both parts: its own error is the near end, and the difference between the
//! two estimates is the echo that the other filter has missed.

use crate::dsp::level::{TINY, follow};
use crate::engine::Format;
use crate::engine::subtractor::guard::Powers;

const MISSED_SECONDS: f32 = 0.02;
const NEAR_RELEASE_SECONDS: f32 = 0.04;
/// Sample-by-sample filters take more harm from speech than from white noise of the same power.
const NEAR_WEIGHT: f32 = 4.0;

#[derive(Clone, Copy, Default)]
pub(crate) struct StepLimiter {
    near: f32,
    uncertain: f32,
    missed: f32,
}

impl StepLimiter {
    /// Takes the kalman's block, and the power of echo that it expects to have left.
    pub fn observe_kalman(&mut self, powers: Powers, uncertain: f32, format: Format) {
        self.uncertain = uncertain.min(powers.error);
        let near = powers.error - 0.5 * self.uncertain;
        follow(&mut self.near, near, format.smoothing(NEAR_RELEASE_SECONDS));
        self.near = self.near.max(near);
    }

    /// Takes the power of the difference between the two estimates.
    pub fn observe_difference(&mut self, power: f32, format: Format) {
        follow(&mut self.missed, power, format.smoothing(MISSED_SECONDS));
    }

    pub fn step_scale(&self) -> f32 {
        let echo = self.missed + self.uncertain;
        // A filter that adapts on a talker misses more, which would hold its own step open.
        // Squared, that loop has no gain near zero.
        (echo / (echo + NEAR_WEIGHT * self.near + TINY)).powi(2)
    }
}
