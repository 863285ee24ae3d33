//! The recordings that are worked on.

use anecho_engine::Format;

use super::spool::Spool;

/// The microphones and the whole reference, at one rate, with finite samples only.
pub(crate) struct Take {
    pub format: Format,
    pub microphones: Spool,
    pub reference: Spool,
}

impl Take {
    pub fn rate(&self) -> f64 {
        self.format.sample_rate().into()
    }

    /// The nearest whole number of samples.
    pub fn samples(&self, seconds: f32) -> i64 {
        (f64::from(seconds) * self.rate()).round() as i64
    }
}
