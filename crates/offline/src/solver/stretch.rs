//! A stretch of the take as samples, with the reference made to follow the echo's timing and gain.

use std::ops::Range;

use anecho_dsp::least_squares::{Cell, ShortTimeTransform};
use anecho_dsp::simd::{LANES, energy};
use anyhow::Result;
use rayon::prelude::*;

use super::curve::Curve;
use super::spectra::{Shape, Spectra, analyse};
use crate::spans::Spans;
use crate::spool::Spool;
use crate::take::Take;
use crate::timeline::Timeline;

/// The earliest and the latest echo that is modelled, about the strongest arrival.
pub(super) const REACH_SECONDS: Range<f32> = -0.6..2.0;
/// More than the longest frame.
pub(super) const MARGIN_SECONDS: f32 = 0.8;
/// A microphone that gives only zeros for this long is muted.
const MUTED_SECONDS: f32 = 0.01;

/// How the echo follows the reference, but for the room.
#[derive(Clone)]
pub(super) struct Course {
    pub timeline: Timeline,
    /// In nepers, how much louder the loudspeakers played.
    pub gain: Curve,
    /// In samples, how much later than the timeline says the sound was played, and recorded.
    pub played: Curve,
    pub recorded: Curve,
}

impl Course {
    /// With nothing that varies.
    pub fn along(timeline: Timeline) -> Self {
        Self {
            timeline,
            gain: Curve::default(),
            played: Curve::default(),
            recorded: Curve::default(),
        }
    }

    pub fn wavers(&self) -> bool {
        !self.played.knots.is_empty() || !self.recorded.knots.is_empty()
    }
}

/// One microphone's signals around `span`.
pub(super) struct Stretch<'a> {
    pub take: Take<'a>,
    pub span: Range<i64>,
    /// The times that belong to another path.
    pub excluded: Spans,
    course: Course,
    /// Where `microphone` and `adaptive` start.
    start: i64,
    microphone: Vec<f32>,
    /// What the adaptive filter left.
    adaptive: Vec<f32>,
    reference_start: i64,
    reference: Vec<Vec<f32>>,
}

impl<'a> Stretch<'a> {
    /// `errors` are the adaptive filter's, if one ran.
    pub fn read(
        take: Take<'a>,
        errors: Option<&Spool>,
        span: Range<i64>,
        timeline: Timeline,
    ) -> Result<Self> {
        let margin = take.samples(MARGIN_SECONDS);
        let around = span.start - margin..span.end + margin;
        let microphone = take.read(around.clone())?;
        let course = Course::along(timeline);
        let mut stretch = Self {
            take,
            span,
            excluded: Spans::default(),
            course: course.clone(),
            start: around.start,
            adaptive: errors
                .map_or_else(|| Ok(microphone.clone()), |errors| errors.read(0, around))?,
            microphone,
            reference_start: 0,
            reference: Vec::new(),
        };
        stretch.follow(course)?;
        Ok(stretch)
    }

    pub fn course(&self) -> &Course {
        &self.course
    }

    /// Reads the reference along a new course.
    pub fn follow(&mut self, course: Course) -> Result<()> {
        let (take, span) = (self.take, &self.span);
        let from = span.start - take.samples(2.0 * MARGIN_SECONDS + REACH_SECONDS.end);
        let to = span.end + take.samples(2.0 * MARGIN_SECONDS - REACH_SECONDS.start);
        let read = |channel| {
            let samples = course.timeline.read(take.reference, channel, from..to)?;
            let mut samples = course.played.delay(&samples, from);
            course.gain.amplify(&mut samples, from);
            Ok(samples)
        };
        self.reference = (0..take.reference.channels())
            .into_par_iter()
            .map(read)
            .collect::<Result<_>>()?;
        (self.reference_start, self.course) = (from, course);
        Ok(())
    }

    /// Over all channels.
    pub fn reference_energy(&self) -> f32 {
        self.reference.iter().map(|channel| energy(channel)).sum()
    }

    /// The microphone during the span.
    pub fn heard(&self) -> &[f32] {
        &self.microphone[self.own_span()]
    }

    /// What the adaptive filter subtracted from that.
    pub fn adaptive_estimate(&self) -> Vec<f32> {
        (self
            .own_span()
            .map(|n| self.microphone[n] - self.adaptive[n]))
        .collect()
    }

    fn own_span(&self) -> Range<usize> {
        (self.span.start - self.start) as usize..(self.span.end - self.start) as usize
    }

    /// The span of the signal that has these frames in each chunk, with the microphone's timing.
    pub fn restore(&self, spectra: &Spectra, chunks: &[Vec<Cell>]) -> Vec<f32> {
        let samples = (self.course.recorded).delay(&spectra.synthesise(chunks), spectra.start);
        samples[(self.span.start - spectra.start) as usize..][..self.own_span().len()].into()
    }

    /// The spectra up to `top_hz`, for a filter of `shape`.
    pub fn analyse(&self, shape: &Shape, top_hz: f32) -> Spectra {
        let (hop, size) = (shape.hop as i64, ShortTimeTransform::size_for(shape.hop));
        let start = self.span.start + hop - size as i64;
        let frames = ((self.span.end - start + hop - 1) / hop) as usize;
        let chunk_hz = (LANES as f64 * self.take.rate() / size as f64) as f32;
        let chunks = ((top_hz / chunk_hz).ceil() as usize).min(size / 2 / LANES);

        let reference_start = start - (shape.lags.end as i64 - 1) * hop - self.reference_start;
        let reference = (self.reference.iter()).map(|channel| {
            (
                &channel[reference_start as usize..],
                frames + shape.lags.len() - 1,
            )
        });
        let own = (start - self.start) as usize;
        let steady = [&self.microphone, &self.adaptive]
            .map(|samples| self.course.recorded.advance(samples, self.start));
        let signals =
            Vec::from_iter(reference.chain(steady.iter().map(|samples| (&samples[own..], frames))));
        let analysed = signals
            .into_par_iter()
            .map(|(samples, frames)| analyse(samples, shape.hop, chunks, frames));

        let muted = self.take.samples(MUTED_SECONDS) as usize;
        let is_recorded = |frame: usize| {
            let samples = &self.microphone[own + frame * shape.hop..][..size];
            samples
                .chunks_exact(muted)
                .all(|part| part.iter().any(|&sample| sample != 0.0))
        };
        let time =
            |frame: usize, quarters: i64| start + frame as i64 * hop + quarters * size as i64 / 4;
        let is_ignored = |frame: usize| {
            let played = self.course.timeline.played_at(time(frame, 2));
            self.take.ignored.contains(played)
                || [0, 4]
                    .iter()
                    .any(|&end| self.excluded.contains(time(frame, end)))
        };
        let plays = |frame: usize| {
            let first = (time(frame, 0) - self.reference_start) as usize;
            (self.reference.iter())
                .any(|channel| channel[first..][..size].iter().any(|&x| x != 0.0))
        };
        let learnt =
            Vec::from_iter((0..frames).map(|frame| is_recorded(frame) && !is_ignored(frame)));
        let is_within =
            |frame| time(frame, 0) >= self.span.start && time(frame, 4) <= self.span.end;
        Spectra {
            shape: shape.clone(),
            start,
            size,
            take_length: self.take.length(),
            hop_seconds: (hop as f64 / self.take.rate()) as f32,
            chunks,
            chunk_hz,
            telling: (0..frames)
                .filter(|&frame| learnt[frame] && plays(frame))
                .count(),
            learnt,
            judged: (0..frames)
                .map(|frame| is_within(frame) && !is_ignored(frame))
                .collect(),
            signals: analysed.collect(),
        }
    }
}
