//! The refined filter's estimate in the frequency domain.
//!
//! As in the Kalman filter, the partitions that already have their frames for a batch of blocks are
//! worked out for all of those at once, so that their weights are fetched only that often.

use std::ops::Range;

use anecho_dsp::least_squares::Cell;
use anecho_dsp::simd::{Lanes, prefetch};
use anecho_dsp::vector::Complex;
use pulp::Simd;

use super::kernel::{BATCH, Frame, LOOK_AHEAD, add_ahead};
use super::layout::Layout;
use super::reference::ReferenceView;
use crate::refined_filter::RefinedFilter;

/// A filter as it lies on the reference in one block. Partitions count from the origin.
pub(super) struct Placed<'a> {
    pub filter: &'a RefinedFilter,
    pub reference: ReferenceView<'a>,
    /// The filter's first partition, and its end.
    pub first: isize,
    pub end: usize,
    /// 1 if the reference's newest frame has yet to come, and otherwise 0.
    pub awaited: usize,
}

impl Placed<'_> {
    /// A channel's weights at some partitions, and its frames from the first of those that meets
    /// them `ahead` blocks from now.
    #[inline(always)]
    fn operands(
        &self,
        channel: usize,
        chunk: usize,
        partitions: Range<usize>,
        ahead: usize,
    ) -> (&[Cell], &[Frame]) {
        let start = partitions.start.max(self.first.max(0) as usize);
        let [from, to] =
            [start, partitions.end.min(self.end)].map(|at| at.saturating_add_signed(-self.first));
        let (run, channel) = (
            &self.filter.runs(channel)[chunk],
            &self.reference.channels[channel],
        );
        let weights = run.get(from..to.min(run.len())).filter(|_| !channel.silent);
        let frames = channel
            .spectra
            .leading(chunk)
            .get(start - self.awaited - ahead..);
        (weights.unwrap_or_default(), frames.unwrap_or_default())
    }
}

pub(super) struct RefinedSums {
    /// For each chunk, the late partitions' sums by the number of their block.
    late: Box<[[Cell; BATCH]]>,
    /// The block that they were last used in, if they still hold.
    block: Option<usize>,
}

impl RefinedSums {
    pub fn new(layout: &Layout) -> Self {
        Self {
            late: vec![Default::default(); RefinedFilter::chunks(layout.format)].into(),
            block: None,
        }
    }

    /// The filter, its place or the reference's past has changed.
    pub fn invalidate(&mut self) {
        self.block = None;
    }

    /// Gives `take` each chunk of the block's estimate, less any partition whose frame is awaited.
    #[inline(always)]
    pub fn estimate<S: Simd>(
        &mut self,
        simd: S,
        placed: &Placed,
        mut take: impl FnMut(usize, Complex<S>),
    ) {
        let block = placed.reference.blocks.wrapping_add(placed.awaited);
        let is_stale = self.block.replace(block) != Some(block.wrapping_sub(1));
        for (chunk, late) in self.late.iter_mut().enumerate() {
            // The chunks take turns.
            if is_stale || block % BATCH == chunk % BATCH {
                late.fill(Cell::default());
                for channel in 0..placed.reference.channels.len() {
                    let operands = placed.operands(channel, chunk, BATCH..usize::MAX, BATCH - 1);
                    add_batch(simd, operands, late, block);
                }
            }
            let mut sum = Complex::load(simd, late[block % BATCH]);
            for channel in 0..placed.reference.channels.len() {
                let (weights, frames) = placed.operands(channel, chunk, placed.awaited..BATCH, 0);
                for (&weight, frame) in weights.iter().zip(frames) {
                    sum = sum.plus(Complex::load(simd, weight), Complex::load(simd, frame.bins));
                }
            }
            take(chunk, sum);
        }
    }
}

/// Adds to the sums of `block` and of those that follow it.
#[inline(always)]
fn add_batch<S: Simd>(
    simd: S,
    (weights, frames): (&[Cell], &[Frame]),
    sums: &mut [Cell; BATCH],
    block: usize,
) {
    for part in Lanes::parts::<S>() {
        let mut totals = [[simd.splat_f32s(0.0); 2]; BATCH];
        for (weight, frames) in weights.iter().zip(frames.array_windows::<BATCH>()) {
            if part == 0 {
                prefetch(std::ptr::from_ref(weight).wrapping_add(LOOK_AHEAD));
            }
            add_ahead(simd, part, weight, frames, &mut totals);
        }
        for (wait, total) in totals.into_iter().enumerate() {
            for (sum, total) in sums[block.wrapping_add(wait) % BATCH].iter_mut().zip(total) {
                sum.set_vector::<S>(part, simd.add_f32s(sum.vector::<S>(part), total));
            }
        }
    }
}
