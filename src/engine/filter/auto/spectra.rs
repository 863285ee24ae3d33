//! The spectra of one signal's last blocks, laid out for the kernel.

use super::kernel::Cell;
use crate::dsp::simd::vectorized;
use crate::dsp::transform::Spectrum;

/// For each chunk of bins, a ring of frames, stored twice so that the newest-first run of all of
/// them is one slice.
pub(super) struct Spectra {
    cells: Box<[Cell]>,
    frames: usize,
    newest: usize,
}

impl Spectra {
    pub fn new(chunks: usize, frames: usize) -> Self {
        Self {
            cells: vec![Cell::default(); chunks * 2 * frames].into(),
            frames,
            newest: 0,
        }
    }

    pub fn push(&mut self, spectrum: &Spectrum) {
        self.newest = (self.newest + self.frames - 1) % self.frames;
        vectorized!(|simd| {
            for (chunk, ring) in self.cells.chunks_exact_mut(2 * self.frames).enumerate() {
                let bins = spectrum.chunk(simd, chunk);
                let ([re, im], power) = (bins.lanes(), bins.power().lanes);
                ring[self.newest] = Cell { re, im, power };
                ring[self.newest + self.frames] = Cell { re, im, power };
            }
        });
    }

    /// One chunk of bins in every frame, newest first.
    #[inline(always)]
    pub fn frames(&self, chunk: usize) -> &[Cell] {
        &self.cells[chunk * 2 * self.frames + self.newest..][..self.frames]
    }

    pub fn clear(&mut self) {
        self.cells.fill(Cell::default());
    }
}
