//! The sizes and transforms that the microphones of a task share.

use anecho_dsp::least_squares::ShortTimeTransform;
use anecho_dsp::simd::LANES;
use anecho_dsp::transform::Transform;

use crate::Format;
use crate::alignment::longest_response;
use crate::format::FRAME_BLOCKS;
use crate::refined_filter::RefinedFilter;

pub(super) const HOP_BLOCKS: usize = FRAME_BLOCKS / 4;
/// How many of the solver's bins span one of the Kalman filter's.
pub(super) const FINER: usize = 2 * HOP_BLOCKS;

pub(super) struct Scratch {
    pub format: Format,
    /// The vectors of bins that are solved for.
    pub chunks: usize,
    pub frames: ShortTimeTransform,
    pub block_transform: Transform,
    /// For convolutions, in pieces of one frame.
    pub long_transform: Transform,
}

impl Scratch {
    pub fn new(format: Format) -> Self {
        let frames = ShortTimeTransform::new(HOP_BLOCKS * format.block());
        Self {
            format,
            chunks: RefinedFilter::chunks(format) * FINER,
            long_transform: Transform::new(2 * frames.size()),
            frames,
            block_transform: Transform::new(2 * format.block()),
        }
    }

    pub fn hop(&self) -> isize {
        self.frames.hop() as isize
    }

    /// The samples of reference before a frame that its columns and its echo can need.
    pub fn reach(&self) -> isize {
        (longest_response(self.format) + 3 * self.frames.size()) as isize
    }

    pub fn seconds(&self, frames: usize) -> f32 {
        frames as f32 * self.frames.hop() as f32 / self.format.sample_rate() as f32
    }

    pub fn frames_in(&self, seconds: f32) -> usize {
        (seconds / self.seconds(1)) as usize
    }

    /// The first frame that does not end by this position.
    pub fn frames_before(&self, position: isize) -> isize {
        (position - self.frames.size() as isize).div_euclid(self.hop()) + 1
    }

    /// The frequency at which a vector of bins starts.
    pub fn hertz(&self, chunk: usize) -> f32 {
        (chunk * LANES) as f32 * self.format.sample_rate() as f32 / self.frames.size() as f32
    }
}
