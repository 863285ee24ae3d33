//! How alike the reference's frames are from block to block, where the late partitions see them.
//!
//! An update that waits for its batch is missing from the estimates until then. On a held pitch
//! the same error would be learnt again in each of those blocks, and the filter would overshoot.
//! What the update of k blocks ago would add to the estimate is its innovation times ΣPₚ·Xₚ·Xₚ₊ₖ*.
//! That sum is taken as ΣPₚ·|Xₚ|², which the pass has anyway, times a correlation that all
//! microphones share.

use anecho_dsp::level::TINY;
use anecho_dsp::simd::Lanes;
use anecho_dsp::vector::{Complex, Vectors};
use pulp::Simd;

use super::kernel::BATCH;
use super::layout::Layout;
use super::reference_channel::ReferenceChannel;
use crate::source::Source;

/// For one vector of bins. Index k is a lag of k + 1 blocks, and the parts are real and imaginary.
#[derive(Clone, Copy, Default)]
pub(super) struct FrameCorrelation {
    pub correlations: [[Lanes; 2]; BATCH - 1],
    products: [[Lanes; 2]; BATCH - 1],
    power: Lanes,
}

impl FrameCorrelation {
    /// Takes in the frames that are about to reach the late partitions.
    #[inline(always)]
    pub fn update<S: Simd>(
        &mut self,
        simd: S,
        sources: &[Source],
        channels: &[ReferenceChannel],
        chunk: usize,
        layout: &Layout,
    ) {
        let keep = layout.uncertainty_decay;
        // The small terms keep the sums from decaying into denormal numbers.
        let (mut power, small) = (
            simd.load(TINY).plus(self.power, keep),
            simd.load(1e-3 * TINY),
        );
        let mut products = [Complex::zero(simd); BATCH - 1];
        for (product, [re, im]) in products.iter_mut().zip(self.products) {
            (product.re, product.im) = (small.plus(re, keep), small.plus(im, keep));
        }
        for source in sources {
            if let Some(frames) = source.frames(channels, chunk) {
                let frames = &frames[layout.early - 1..][..BATCH];
                power += frames[0].power;
                for (product, older) in products.iter_mut().zip(&frames[1..]) {
                    *product = product.plus_conjugate(
                        Complex::load(simd, frames[0].bins),
                        Complex::load(simd, older.bins),
                    );
                }
            }
        }
        self.power = power.lanes;
        let scale = power.inverse();
        for (lag, product) in products.into_iter().enumerate() {
            self.products[lag] = product.lanes();
            self.correlations[lag] = product.scaled(scale).lanes();
        }
    }
}
