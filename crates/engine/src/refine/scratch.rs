//! The sizes and transforms that all microphones of a job share.

use anecho_dsp::least_squares::{Cell, FUTURE_FRAMES, ShortTimeTransform};
use anecho_dsp::transform::Transform;

use crate::Format;

/// Frames of 85 ms tell a voice's harmonics apart. A long tail doubles them until it spans no more
/// than the next number of hops, since the work grows with the square of that.
const HOP_BLOCKS: usize = 4;
const MOST_HOPS: usize = 22;

pub(super) struct Scratch {
    pub format: Format,
    pub partitions: usize,
    /// The unknowns of one source in each bin.
    pub columns: usize,
    pub frames: ShortTimeTransform,
    pub block_transform: Transform,
    pub factors: Vec<Cell>,
}

impl Scratch {
    pub fn new(format: Format, partitions: usize) -> Self {
        let hop_blocks = HOP_BLOCKS
            * partitions
                .div_ceil(HOP_BLOCKS * MOST_HOPS)
                .next_power_of_two();
        Self {
            format,
            partitions,
            columns: FUTURE_FRAMES + partitions.div_ceil(hop_blocks) + 1,
            frames: ShortTimeTransform::new(hop_blocks * format.block()),
            block_transform: Transform::new(2 * format.block()),
            factors: Vec::new(),
        }
    }

    pub fn seconds(&self, frames: usize) -> f32 {
        (frames * self.frames.hop()) as f32 / self.format.sample_rate() as f32
    }

    /// How many of the solver's bins span one of the Kalman filter's.
    pub fn finer(&self) -> usize {
        self.frames.size() / (2 * self.format.block())
    }
}
