//! A stretch of the take, as samples and as short-time spectra.

use std::f32::consts::PI;
use std::ops::Range;

use anecho_dsp::least_squares::{Cell, Columns, ShortTimeTransform, Spectrogram};
use anecho_dsp::simd::{LANES, Lanes};
use anyhow::Result;
use rayon::prelude::*;

use crate::alignment::Alignment;
use crate::spool::Spool;
use crate::take::Take;
use crate::timeline::Timeline;

/// The earliest and the latest echo that is modelled, about the strongest arrival.
pub(super) const REACH_SECONDS: Range<f32> = -0.6..2.0;
/// More than the longest frame.
pub(super) const MARGIN_SECONDS: f32 = 0.8;
/// A microphone that gives only zeros for this long is muted.
const MUTED_SECONDS: f32 = 0.01;

/// One microphone's signals around `span`.
pub(super) struct Stretch<'a> {
    pub take: &'a Take,
    alignment: &'a Alignment,
    pub span: Range<i64>,
    /// Where `microphone` and `adaptive` start.
    start: i64,
    pub microphone: Vec<f32>,
    /// What the adaptive filter left.
    pub adaptive: Vec<f32>,
    reference_start: i64,
    reference: Vec<Vec<f32>>,
}

impl<'a> Stretch<'a> {
    pub fn read(
        take: &'a Take,
        errors: &Spool,
        microphone: usize,
        span: Range<i64>,
        alignment: &'a Alignment,
    ) -> Result<Self> {
        let margin = take.samples(MARGIN_SECONDS);
        let around = span.start - margin..span.end + margin;
        let mut stretch = Self {
            take,
            alignment,
            span,
            start: around.start,
            microphone: take.microphones.read(microphone, around.clone())?,
            adaptive: errors.read(microphone, around)?,
            reference_start: 0,
            reference: Vec::new(),
        };
        stretch.align(&alignment.timeline)?;
        Ok(stretch)
    }

    /// Reads the reference along a timeline.
    pub fn align(&mut self, timeline: &Timeline) -> Result<()> {
        let (take, span) = (self.take, &self.span);
        let from = span.start - take.samples(2.0 * MARGIN_SECONDS + REACH_SECONDS.end);
        let to = span.end + take.samples(2.0 * MARGIN_SECONDS - REACH_SECONDS.start);
        self.reference_start = from;
        self.reference = (0..take.reference.channels())
            .into_par_iter()
            .map(|channel| timeline.read(&take.reference, channel, from..to))
            .collect::<Result<_>>()?;
        Ok(())
    }

    pub fn has_reference(&self) -> bool {
        self.reference.iter().flatten().any(|&sample| sample != 0.0)
    }

    /// What the adaptive filter subtracted during the span.
    pub fn adaptive_estimate(&self) -> Vec<f32> {
        let span = (self.span.start - self.start) as usize..(self.span.end - self.start) as usize;
        span.map(|n| self.microphone[n] - self.adaptive[n])
            .collect()
    }

    /// The spectra up to `top_hz`, for a filter of `shape`.
    pub fn analyse(&self, shape: &Shape, top_hz: f32) -> Spectra {
        let (hop, size) = (shape.hop as i64, ShortTimeTransform::new(shape.hop).size());
        let start = self.span.start + hop - size as i64;
        let frames = ((self.span.end - start + hop - 1) / hop) as usize;
        let chunk_hz = (LANES as f64 * self.take.rate() / size as f64) as f32;
        let chunks = ((top_hz / chunk_hz).ceil() as usize).min(size / 2 / LANES);

        let reference_start = start - (shape.lags.end as i64 - 1) * hop - self.reference_start;
        let reference = self.reference.iter();
        let mut signals: Vec<_> = reference
            .map(|channel| {
                (
                    &channel[reference_start as usize..],
                    frames + shape.lags.len() - 1,
                )
            })
            .collect();
        let own = (start - self.start) as usize;
        signals.extend([&self.microphone, &self.adaptive].map(|signal| (&signal[own..], frames)));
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
        Spectra {
            shape: shape.clone(),
            start,
            size,
            take_length: self.take.microphones.length(),
            hop_seconds: (hop as f64 / self.take.rate()) as f32,
            chunks,
            chunk_hz,
            recorded: (0..frames).map(is_recorded).collect(),
            within: (0..frames as i64)
                .map(|frame| start + frame * hop)
                .map(|time| time >= self.span.start && time + size as i64 <= self.span.end)
                .collect(),
            spill: (0..frames as i64)
                .map(|frame| {
                    self.alignment
                        .is_spill(start + frame * hop + size as i64 / 2)
                })
                .collect(),
            signals: analysed.collect(),
        }
    }
}

fn analyse(samples: &[f32], hop: usize, chunks: usize, frames: usize) -> Spectrogram {
    let mut transform = ShortTimeTransform::new(hop);
    transform.spectrogram(&samples[..frames * hop + transform.size() - hop], chunks)
}

/// The frames that a filter works on, and how many hops ago each of its taps reads the reference.
#[derive(Clone, Debug)]
pub(super) struct Shape {
    pub hop: usize,
    pub lags: Range<isize>,
}

/// A *chunk* is a vector of bins.
pub(super) struct Spectra {
    pub shape: Shape,
    /// The first frame's first sample, and a frame's length.
    pub start: i64,
    pub size: usize,
    take_length: i64,
    pub hop_seconds: f32,
    pub chunks: usize,
    pub chunk_hz: f32,
    /// For each frame, whether the microphone was on throughout, and whether the span holds it all.
    pub recorded: Vec<bool>,
    pub within: Vec<bool>,
    /// For each frame, whether the reference holds mainly the talker's own voice.
    pub spill: Vec<bool>,
    /// The reference's channels, the microphone, and the adaptive filter's error.
    signals: Vec<Spectrogram>,
}

impl Spectra {
    pub fn frames(&self) -> usize {
        self.recorded.len()
    }

    /// The nearest whole number of hops, and at least one.
    pub fn hops(&self, seconds: f32) -> usize {
        ((seconds / self.hop_seconds).round() as usize).max(1)
    }

    /// The middle of a frame.
    pub fn time(&self, frame: usize) -> i64 {
        self.start + (frame * self.shape.hop + self.size / 2) as i64
    }

    pub fn references(&self) -> usize {
        self.signals.len() - 2
    }

    pub fn microphone(&self, chunk: usize) -> &[Cell] {
        self.signals[self.references()].chunk(chunk)
    }

    pub fn adaptive(&self, chunk: usize) -> &[Cell] {
        self.signals[self.references() + 1].chunk(chunk)
    }

    /// The columns of each channel's first `lags` taps.
    pub fn columns(&self, chunk: usize, lags: usize, frames: Range<usize>) -> Columns<'_> {
        let first = frames.start + self.shape.lags.len() - lags;
        let reference = self.signals[..self.references()].iter();
        Columns {
            sources: reference
                .map(|signal| &signal.chunk(chunk)[first..])
                .collect(),
            lags,
            target: &self.microphone(chunk)[frames],
        }
    }

    /// The signal, from `start` on, that has these frames in each chunk.
    pub fn synthesise(&self, chunks: &[Vec<Cell>]) -> Vec<f32> {
        let hop = self.shape.hop;
        let mut transform = ShortTimeTransform::new(hop);
        let mut samples = vec![0.0; self.frames() * hop + self.size];
        for frame in 0..self.frames() {
            transform.synthesise(
                chunks.iter().map(|cells| cells[frame]),
                &mut samples[frame * hop..],
            );
        }
        samples
    }

    /// The frames that are heard when these are played. Much of a fit's error is leakage between
    /// bins, which cancels in the synthesis. Nor is the echo that it expects beyond the take's ends
    /// heard; left in, it would be smeared back into the take as a click.
    pub fn as_heard(&self, chunks: Vec<Vec<Cell>>) -> Spectrogram {
        let mut samples = self.synthesise(&chunks);
        drop(chunks);
        let index = |time: i64| (time - self.start).clamp(0, samples.len() as i64) as usize;
        let (first, end) = (index(0), index(self.take_length));
        samples[..first].fill(0.0);
        samples[end..].fill(0.0);
        analyse(&samples, self.shape.hop, self.chunks, self.frames())
    }

    /// The bins' frequencies, in radians a sample.
    pub fn frequencies(&self, chunk: usize) -> Lanes {
        Lanes(std::array::from_fn(|lane| {
            PI * (2 * (chunk * LANES + lane) + 1) as f32 / self.size as f32
        }))
    }
}
