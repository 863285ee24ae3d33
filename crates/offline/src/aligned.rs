//! A take with its reference lined up, as a source for the engine.

use std::ops::Range;

use anyhow::Result;

use crate::alignment::Alignment;
use crate::source::{CHUNK_FRAMES, Chunk, Source};
use crate::spool::Spool;
use crate::take::Take;

/// The engine learns from this much of the span, and from this long before its first echo.
const LEARNING_SECONDS: f32 = 20.0;
const LEAD_SECONDS: f32 = 4.0;

pub(super) struct Aligned<'a> {
    take: Take<'a>,
    alignment: &'a Alignment,
    echo: Option<&'a Spool>,
    span: Range<i64>,
    position: i64,
    microphones: Vec<Vec<f32>>,
    reference: Vec<Vec<f32>>,
    estimates: Option<Vec<Vec<f32>>>,
}

impl<'a> Aligned<'a> {
    pub(super) fn new(
        take: Take<'a>,
        alignment: &'a Alignment,
        echo: Option<&'a Spool>,
        span: Range<i64>,
    ) -> Self {
        Self {
            take,
            alignment,
            echo,
            position: span.start,
            span,
            microphones: Vec::new(),
            reference: Vec::new(),
            estimates: None,
        }
    }

    /// Only the start of the echo, for an engine to learn from.
    pub(super) fn start(mut self) -> Self {
        let first = self.alignment.first_echo.unwrap_or(0);
        self.position = (first - self.take.samples(LEAD_SECONDS)).max(self.span.start);
        self.span = self.position
            ..self
                .span
                .end
                .min(self.position + self.take.samples(LEARNING_SECONDS));
        self
    }
}

impl Source for Aligned<'_> {
    fn advance(&mut self) -> Result<usize> {
        let span = self.position..self.position + CHUNK_FRAMES as i64;
        self.position = span.end;
        self.microphones = vec![self.take.read(span.clone())?];
        self.reference = self.alignment.reference(self.take, span.clone())?;
        self.estimates = self
            .echo
            .map(|echo| echo.read_all(span.clone()))
            .transpose()?;
        Ok((self.span.end - span.start).clamp(0, CHUNK_FRAMES as i64) as usize)
    }

    fn chunk(&mut self) -> Chunk<'_> {
        Chunk {
            microphones: &mut self.microphones,
            reference: &self.reference,
            estimates: self.estimates.as_deref(),
        }
    }

    fn frames(&self) -> Option<u64> {
        Some((self.span.end - self.span.start).max(0) as u64)
    }

    fn is_aligned(&self) -> bool {
        true
    }
}
