//! One reference channel's frames.

use anecho_dsp::simd::{peak, sum, vectorized};

use super::kernel::Frame;
use super::layout::Layout;
use super::scratch::Scratch;
use super::spectra::Spectra;
use crate::source::Source;

/// No loudspeaker plays an offset, and in a frame it would leak into every bin. It is followed this
/// slowly, so that the bass is left alone.
const OFFSET_SECONDS: f32 = 0.5;
/// +24 dBFS. A louder frame is a fault, and must leave no offset behind.
const FAULTY_PEAK: f32 = 16.0;

pub(super) struct ReferenceChannel {
    pub spectra: Spectra,
    /// Whether every frame in `spectra` is zero.
    pub silent: bool,
    /// The emphasised signal's mean, which is left out of the frames.
    pub offset: f32,
}

impl Source {
    pub(super) fn is_silent(self, channels: &[ReferenceChannel]) -> bool {
        channels[self.reference].silent
    }

    /// One chunk of bins in the frames that the path's partitions see, unless all are silent.
    #[inline(always)]
    pub(super) fn frames(self, channels: &[ReferenceChannel], chunk: usize) -> Option<&[Frame]> {
        let channel = &channels[self.reference];
        if channel.silent {
            return None;
        }
        Some(&channel.spectra.frames(chunk)[self.delay..])
    }
}

impl ReferenceChannel {
    /// `frame` is two blocks and the sample before them.
    pub fn push(&mut self, frame: &[f32], layout: &Layout, transforms: &mut Scratch) {
        (layout.emphasis).apply(
            frame[0],
            &frame[1..],
            self.offset,
            &mut transforms.transform.time,
        );
        let mean =
            vectorized!({ sum(&transforms.transform.time[layout.block..]) }) / layout.block as f32;
        if peak(frame) < FAULTY_PEAK {
            self.offset += layout.format.smoothing(OFFSET_SECONDS) * mean;
        }
        transforms.transform.forward(&mut transforms.spectrum);
        self.spectra.push(&transforms.spectrum);
    }
}
