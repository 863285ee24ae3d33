//! The whitened cross-correlation of one signal with each reference channel, over all delays.
//!
//! Each channel is correlated on its own, since channels in antiphase have no sum.

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::level::TINY;
use anecho_dsp::simd::{LANES, energy, larger, peak, vectorized};
use anecho_dsp::transform::{Spectrum, Transform};
use anecho_dsp::vector::{Complex, Vectors};

use super::frames::{BINS, Frames};
use crate::analyser::HOP_BLOCKS;
use crate::{Format, MAX_REFERENCES};

/// The lags that one pair of frames covers; the frames' windows overlap too little beyond them.
pub(super) const LAGS_PER_HOP: usize = BINS;
const MEMORY_SECONDS: f32 = 1.5;

/// The lags of one hop.
#[derive(Clone, Copy, Default)]
pub(super) struct Hop {
    /// The highest peak by reference channel, and of all.
    pub heights: [f32; MAX_REFERENCES],
    pub height: f32,
    /// Of the channel with that peak.
    pub rms: f32,
}

pub(super) struct Correlation {
    format: Format,
    /// The signal's frames.
    pub frames: Frames,
    /// Cross-spectra by reference channel, each from the latest reference to the earliest.
    cross: Box<[Spectrum]>,
    transform: Transform,
    /// By lag, the largest size in any channel.
    pub sizes: Floats,
    pub hops: Box<[Hop]>,
    next_hop: usize,
    /// The lags before this one are left out.
    first_lag: usize,
    /// The frames of active reference that the evidence rests on.
    pub frames_heard: f32,
}

impl Correlation {
    /// For `late` frames of the signal and `early` frames of the reference.
    pub fn new(format: Format, late: usize, early: usize) -> Self {
        let hops = late + early - 1;
        Self {
            format,
            frames: Frames::new(late),
            cross: (0..hops * format.references())
                .map(|_| Spectrum::new(2 * BINS))
                .collect(),
            transform: Transform::new(2 * BINS),
            sizes: zeros(hops * LAGS_PER_HOP),
            hops: vec![Hop::default(); hops].into(),
            next_hop: 0,
            first_lag: 0,
            frames_heard: 0.0,
        }
    }

    /// The samples from the reference to the signal at a lag.
    pub fn samples(&self, lag: usize) -> f32 {
        let zero = (self.frames.white.len() - 1) * LAGS_PER_HOP + LAGS_PER_HOP / 2;
        (lag as f32 - zero as f32) * (HOP_BLOCKS * self.format.block()) as f32 / LAGS_PER_HOP as f32
    }

    /// Leaves out the lags before so many samples.
    pub fn skip_until(&mut self, earliest: Option<f32>) {
        let lag = |samples: f32| (samples - self.samples(0)) / (self.samples(1) - self.samples(0));
        self.first_lag = earliest.map_or(0, |samples| lag(samples).ceil() as usize);
    }

    /// Takes in the newest frames. The past fades by the reference's `activity`.
    pub fn update(&mut self, references: &[Frames], activity: f32) {
        let keep = 1.0 - self.format.smoothing(MEMORY_SECONDS / HOP_BLOCKS as f32) * activity;
        self.frames_heard = keep * self.frames_heard + activity;
        let signal = &self.frames.white;
        for (cross, reference) in self.cross.chunks_mut(self.hops.len()).zip(references) {
            if reference.is_silent() {
                continue;
            }
            let late = (signal[1..].iter().rev()).map(|frame| (frame, &reference.white[0]));
            let early = reference.white.iter().map(|frame| (&signal[0], frame));
            vectorized!(|simd| {
                let tiny = simd.load(TINY);
                for (cross, (d, x)) in cross.iter_mut().zip(late.chain(early)) {
                    for chunk in 0..BINS / LANES {
                        let Complex { re, im } = cross.chunk(simd, chunk);
                        let kept = Complex::new(simd, tiny.plus(re, keep), tiny.plus(im, keep));
                        let (d, x) = (d.chunk(simd, chunk), x.chunk(simd, chunk));
                        cross.set_chunk(chunk, kept.plus_conjugate(d, x));
                    }
                }
            });
        }
    }

    /// Brings the next `count` hops up to date. Returns whether that completes a pass over all.
    pub fn examine(&mut self, count: usize, references: &[Frames]) -> bool {
        let end = (self.next_hop + count).min(self.hops.len());
        for hop in self.next_hop..end {
            let sizes = &mut self.sizes[hop * LAGS_PER_HOP..][..LAGS_PER_HOP];
            sizes.fill(0.0);
            let mut found = Hop::default();
            for channel in (0..references.len()).filter(|&index| !references[index].is_silent()) {
                let circular = self
                    .transform
                    .inverse(&self.cross[channel * self.hops.len() + hop]);
                let skipped = (self.first_lag.saturating_sub(hop * LAGS_PER_HOP)).min(LAGS_PER_HOP);
                for lag in 0..skipped {
                    circular[(lag + 2 * BINS - LAGS_PER_HOP / 2) % (2 * BINS)] = 0.0;
                }
                // The first of these have wrapped around and changed their sign.
                let halves = [
                    &circular[2 * BINS - LAGS_PER_HOP / 2..],
                    &circular[..LAGS_PER_HOP / 2],
                ];
                for (sizes, half) in sizes.chunks_mut(LAGS_PER_HOP / 2).zip(halves) {
                    vectorized!({
                        for (size, value) in sizes.iter_mut().zip(half) {
                            *size = larger(*size, value.abs());
                        }
                    });
                }
                let height = peak(halves[0]).max(peak(halves[1]));
                found.heights[channel] = height;
                if height > found.height {
                    (found.height, found.rms) =
                        (height, (energy(circular) / (2 * BINS) as f32).sqrt());
                }
            }
            self.hops[hop] = found;
        }
        self.next_hop = end % self.hops.len();
        self.next_hop == 0
    }

    /// Drops the evidence.
    pub fn restart(&mut self) {
        self.cross.iter_mut().for_each(Spectrum::clear);
        self.hops.fill(Hop::default());
        (self.next_hop, self.frames_heard) = (0, 0.0);
    }
}
