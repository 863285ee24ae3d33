//! A stretch of the take, as short-time spectra.

use std::f32::consts::PI;
use std::ops::Range;

use anecho_dsp::least_squares::{Cell, Columns, ShortTimeTransform, Spectrogram};
use anecho_dsp::simd::{LANES, Lanes};

use crate::spans::Spans;

/// Nothing is solved for above this.
pub(super) const TOP_HZ: f32 = 24_000.0;

pub(super) fn analyse(samples: &[f32], hop: usize, chunks: usize, frames: usize) -> Spectrogram {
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
    pub take_length: i64,
    pub hop_seconds: f32,
    pub chunks: usize,
    pub chunk_hz: f32,
    /// For each frame, whether a filter may learn from it, and be judged by it.
    pub learnt: Vec<bool>,
    pub judged: Vec<bool>,
    /// In how many of the learnt frames the reference plays.
    pub telling: usize,
    /// The reference's channels, the microphone, and the adaptive filter's error.
    pub signals: Vec<Spectrogram>,
}

impl Spectra {
    pub fn frames(&self) -> usize {
        self.learnt.len()
    }

    /// The nearest whole number of hops, and at least one.
    pub fn hops(&self, seconds: f32) -> usize {
        ((seconds / self.hop_seconds).round() as usize).max(1)
    }

    /// The middle of a frame.
    pub fn time(&self, frame: usize) -> i64 {
        self.start + (frame * self.shape.hop + self.size / 2) as i64
    }

    /// Adds the times of the frames whose state is true to `spans`.
    pub fn add_times(&self, states: &[bool], spans: &mut Spans) {
        for frame in (0..states.len()).filter(|&frame| states[frame]) {
            spans.add(self.time(frame)..self.time(frame + 1), 0);
        }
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

    /// Makes these the frames that are heard when they are played. Much of a fit's error is leakage between
    /// bins, which cancels in the synthesis. Nor is the echo that it expects beyond the take's ends
    /// heard; left in, it would be smeared back into the take as a click.
    pub fn make_heard(&self, chunks: &mut [Vec<Cell>]) {
        let mut samples = self.synthesise(chunks);
        let index = |time: i64| (time - self.start).clamp(0, samples.len() as i64) as usize;
        let (first, end) = (index(0), index(self.take_length));
        samples[..first].fill(0.0);
        samples[end..].fill(0.0);
        let mut transform = ShortTimeTransform::new(self.shape.hop);
        for frame in 0..self.frames() {
            let heard = transform.cells(&samples[frame * self.shape.hop..]);
            (chunks.iter_mut().zip(heard)).for_each(|(cells, cell)| cells[frame] = cell);
        }
    }

    /// The bins' frequencies, in radians a sample.
    pub fn frequencies(&self, chunk: usize) -> Lanes {
        Lanes(std::array::from_fn(|lane| {
            PI * (2 * (chunk * LANES + lane) + 1) as f32 / self.size as f32
        }))
    }
}
