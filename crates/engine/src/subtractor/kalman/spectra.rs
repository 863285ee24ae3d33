//! The spectra of one signal's last blocks, laid out for the kernel.

use anecho_dsp::simd::vectorized;
use anecho_dsp::transform::Spectrum;

use super::kernel::{BATCH, Frame};

/// For each chunk of bins, a ring of frames, stored twice so that the newest-first run of all of
/// them is one slice.
pub(super) struct Spectra {
    rings: Box<[Frame]>,
    frames: usize,
    newest: usize,
    /// How many of the newest frames hold the signal as it is now placed.
    pub valid: usize,
    /// How many of the newest frames come before the Kalman filter's start.
    pub lead: usize,
}

impl Spectra {
    /// `frames` is at least [`BATCH`].
    pub fn new(chunks: usize, frames: usize) -> Self {
        Self {
            rings: vec![Frame::default(); chunks * 2 * frames].into(),
            frames,
            newest: 0,
            valid: frames,
            lead: 0,
        }
    }

    /// Makes the newest `count` frames valid, with silence for any that are not. Clearing the whole
    /// ring at once would take too long.
    pub fn extend(&mut self, count: usize) {
        for ring in self.rings.chunks_exact_mut(2 * self.frames) {
            for age in self.valid..count {
                let place = (self.newest + age) % self.frames;
                (ring[place], ring[place + self.frames]) = Default::default();
            }
        }
        self.valid = self.valid.max(count);
    }

    pub fn push(&mut self, spectrum: &Spectrum) {
        self.newest = self.newest.checked_sub(1).unwrap_or(self.frames - 1);
        self.valid = self.frames.min(self.valid + 1);
        vectorized!(|simd| {
            let rings = self.rings.chunks_exact_mut(2 * self.frames);
            for (chunk, ring) in rings.enumerate() {
                let bins = spectrum.chunk(simd, chunk);
                let mut batch_power = bins.power();
                for older in &ring[self.newest + 1..self.newest + BATCH] {
                    batch_power += older.power;
                }
                let frame = Frame {
                    bins: bins.lanes(),
                    power: bins.power().lanes,
                    batch_power: batch_power.lanes,
                };
                (ring[self.newest], ring[self.newest + self.frames]) = (frame, frame);
            }
        });
    }

    /// One chunk of bins in every frame, newest first.
    #[inline(always)]
    pub fn leading(&self, chunk: usize) -> &[Frame] {
        &self.rings[chunk * 2 * self.frames + self.newest..][..self.frames]
    }

    /// The same without the lead.
    #[inline(always)]
    pub fn frames(&self, chunk: usize) -> &[Frame] {
        &self.leading(chunk)[self.lead..]
    }
}
