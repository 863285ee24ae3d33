//! Where one partition or block at a time is taken to the time domain and back.

use anecho_dsp::simd::{Lanes, vectorized};
use anecho_dsp::transform::{Spectrum, Transform};
use anecho_dsp::vector::Complex;

/// A transform of two blocks, with a spectrum to work in.
pub(super) struct Scratch {
    pub transform: Transform,
    pub spectrum: Spectrum,
}

impl Scratch {
    pub fn new(block: usize) -> Self {
        Self {
            transform: Transform::new(2 * block),
            spectrum: Spectrum::new(2 * block),
        }
    }

    pub fn block(&self) -> usize {
        self.transform.size() / 2
    }

    /// The two blocks whose spectrum has these chunks of bins.
    pub fn synthesize<'a>(&mut self, bins: impl Fn(usize) -> &'a [Lanes; 2]) -> &[f32] {
        vectorized!(|simd| {
            for chunk in 0..self.spectrum.re.lanes().len() {
                (self.spectrum).set_chunk(chunk, Complex::load(simd, *bins(chunk)));
            }
        });
        self.transform.inverse(&self.spectrum)
    }
}
