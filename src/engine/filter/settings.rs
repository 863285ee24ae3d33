//! The controls of the papers' algorithms.

use crate::engine::settings::clamp_or;

/// The controls of the papers' algorithms. Each algorithm reads only its own.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PaperSettings {
    /// The normalised step μ; where it varies along the tail, its mean over all taps.
    pub step: f32,
}

impl Default for PaperSettings {
    fn default() -> Self {
        Self { step: 0.5 }
    }
}

impl PaperSettings {
    pub(crate) fn clamped(mut self) -> Self {
        self.step = clamp_or(self.step, 0.0..=1.9, Self::default().step);
        self
    }
}
