//! Correlations between whitened signals: at one lag, and at many.

use std::ops::Range;

use anecho_dsp::simd::vectorized;
use anecho_dsp::transform::{Spectrum, Transform};
use anecho_dsp::vector::{Complex, Vectors};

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
        let (used, rest) = self
            .transform
            .time
            .split_at_mut((span.end - span.start) as usize);
        whitened.copy(span.start, used);
        rest.fill(0.0);
        let mut spectrum = Spectrum::new(self.transform.size());
        self.transform.forward(&mut spectrum);
        spectrum
    }

    /// Entry n pairs the block's start with the reference's sample n, so the lag falls as n rises.
    pub fn correlate(&mut self, block: &Spectrum, reference: &Spectrum) -> &[f32] {
        let (product, length) = (&mut self.product, self.transform.size() / 2);
        vectorized!(|simd| {
            for chunk in 0..block.re.lanes().len() {
                let (heard, played) = (block.chunk(simd, chunk), reference.chunk(simd, chunk));
                let zero = Complex::new(simd, simd.zero(), simd.zero());
                product.set_chunk(chunk, zero.plus_conjugate(played, heard));
            }
        });
        &self.transform.inverse(product)[..length]
    }
}
