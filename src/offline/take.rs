//! The recordings that are worked on.

use super::spool::Spool;
use crate::engine::Format;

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

/// Is told of each share of a job that is done, from 0 to 1. Its error ends the job.
pub(crate) type Advance<'a> = &'a dyn Fn(f64) -> anyhow::Result<()>;
