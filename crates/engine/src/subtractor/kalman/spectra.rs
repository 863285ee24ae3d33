//! The spectra of one signal's last blocks, laid out for the kernel.

use anecho_dsp::simd::vectorized;
use anecho_dsp::transform::Spectrum;

use super::kernel::{BATCH, Frame};

/// For each chunk of bins, a ring of frames, stored twice so that the newest-first run of all of
/// them is one slice.
pub(super) struct Spectra {
    rings: Box<[Frame]>,
    chunks: usize,
    frames: usize,
    newest: usize,
}

impl Spectra {
    /// `frames` is at least [`BATCH`].
    pub fn new(chunks: usize, frames: usize) -> Self {
        Self {
            rings: vec![Frame::default(); chunks * 2 * frames].into(),
            chunks,
            frames,
            newest: 0,
        }
    }

    /// Keeps this many frames from now on, and at most as many as it was made for. A change
    /// clears them.
    pub fn set_length(&mut self, frames: usize) {
        if frames != self.frames {
            (self.frames, self.newest) = (frames, 0);
            self.clear();
        }
    }

    pub fn push(&mut self, spectrum: &Spectrum) {
        self.newest = self.newest.checked_sub(1).unwrap_or(self.frames - 1);
        vectorized!(|simd| {
            let rings = self.rings.chunks_exact_mut(2 * self.frames);
            for (chunk, ring) in rings.take(self.chunks).enumerate() {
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
    pub fn frames(&self, chunk: usize) -> &[Frame] {
        &self.rings[chunk * 2 * self.frames + self.newest..][..self.frames]
    }

    pub fn clear(&mut self) {
        self.rings[..self.chunks * 2 * self.frames].fill(Frame::default());
    }
}
