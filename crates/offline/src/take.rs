//! The recordings that are worked on.

use std::ops::Range;

use anecho_engine::Format;
use anyhow::Result;

use super::spans::Spans;
use super::spool::Spool;

/// One recorded channel, and the whole reference whose sound is looked for in it. They have one
/// rate, and finite samples only.
#[derive(Clone, Copy)]
pub(crate) struct Take<'a> {
    /// Of that one channel.
    pub format: Format,
    pub recording: &'a Spool,
    pub channel: usize,
    pub reference: &'a Spool,
    /// The parts of the reference that a filter must not learn from.
    pub ignored: &'a Spans,
}

impl Take<'_> {
    pub fn rate(&self) -> f64 {
        self.format.sample_rate().into()
    }

    /// The nearest whole number of samples.
    pub fn samples(&self, seconds: f32) -> i64 {
        (f64::from(seconds) * self.rate()).round() as i64
    }

    pub fn length(&self) -> i64 {
        self.recording.length()
    }

    pub fn read(&self, span: Range<i64>) -> Result<Vec<f32>> {
        self.recording.read(self.channel, span)
    }
}
