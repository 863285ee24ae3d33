//! Correlations between whitened signals: at one lag, and at many.

use std::ops::Range;
use std::slice::from_ref;

use anecho_dsp::simd::vectorized;
use anecho_dsp::transform::{Spectrum, Transform};
use anecho_dsp::vector::Complex;

use super::whitened::Whitened;

/// The correlation at one lag, in standard deviations of what unrelated signals would give.
pub(super) fn score(
    microphone: &Whitened,
    reference: &Whitened,
    span: Range<i64>,
    lag: i64,
) -> f32 {
    let from = span.start.max(0).max(lag);
    let to = span
        .end
        .min(microphone.length())
        .min(reference.length() + lag);
    if from >= to {
        return 0.0;
    }
    let heard = &microphone.samples[from as usize..to as usize];
    let played = &reference.samples[(from - lag) as usize..(to - lag) as usize];
    let (sum, squares) = vectorized!({
        let (mut sum, mut squares) = (0_i32, 0_u32);
        for (&a, &b) in heard.iter().zip(played) {
            let product = i32::from(a) * i32::from(b);
            sum = sum.wrapping_add(product);
            // The shift keeps the sum over a few thousand samples within its word.
            squares = squares.wrapping_add(product.wrapping_mul(product) as u32 >> 8);
        }
        (sum, squares)
    });
    sum as f32 / (256.0 * (squares as f32 + heard.len() as f32)).sqrt()
}

/// Correlates blocks of the microphones' whitened signal with a reference's, at as many lags as
/// they are long.
pub(super) struct Correlator {
    transform: Transform,
    product: Spectrum,
}

impl Correlator {
    pub fn new(block: usize) -> Self {
        Self {
            transform: Transform::new(2 * block),
            product: Spectrum::new(2 * block),
        }
    }

    /// The spectrum of `span`, which is at most a block of the microphones or two of a reference.
    pub fn spectrum(&mut self, whitened: &Whitened, span: Range<i64>) -> Spectrum {
        self.spectrum_of(whitened.read(span).into_iter())
    }

    /// The spectrum of as many values as a reference may have.
    pub fn spectrum_of(&mut self, values: impl Iterator<Item = f32>) -> Spectrum {
        let padded = values.chain(std::iter::repeat(0.0));
        (self.transform.time.iter_mut().zip(padded)).for_each(|(x, value)| *x = value);
        let mut spectrum = Spectrum::new(self.transform.size());
        self.transform.forward(&mut spectrum);
        spectrum
    }

    /// Entry n pairs the block's start with the reference's sample n, so the lag falls as n rises.
    pub fn correlate(&mut self, block: &Spectrum, reference: &Spectrum) -> &[f32] {
        let length = self.transform.size() / 2;
        &self.correlate_all(from_ref(block), from_ref(reference))[..length]
    }

    /// The sum over pairs of spectra, with the lags that wrap around.
    pub fn correlate_all(&mut self, blocks: &[Spectrum], references: &[Spectrum]) -> &[f32] {
        let product = &mut self.product;
        vectorized!(|simd| {
            for chunk in 0..product.re.lanes().len() {
                let mut sum = Complex::zero(simd);
                for (block, reference) in blocks.iter().zip(references) {
                    sum =
                        sum.plus_conjugate(reference.chunk(simd, chunk), block.chunk(simd, chunk));
                }
                product.set_chunk(chunk, sum);
            }
        });
        self.transform.inverse(product)
    }
}
