//! The reference as the filters read it during one span.

use std::ops::Range;

use anecho_dsp::simd::{LANES, Lanes};

use crate::MAX_REFERENCES;
use crate::subtractor::history::History;

pub(in crate::subtractor::papers) struct Regressors<'a> {
    channels: [&'a [f32]; MAX_REFERENCES],
    /// The channels that are not all zeros, in the first `sounding_count` entries.
    sounding: [usize; MAX_REFERENCES],
    sounding_count: usize,
    span: Range<usize>,
}

impl<'a> Regressors<'a> {
    pub fn new(history: &'a History, taps: usize, span: Range<usize>) -> Self {
        // The margin is for the padding of sections and of aligned copies.
        let length = 2 * LANES + taps + span.len();
        let mut regressors = Self {
            channels: [&[]; MAX_REFERENCES],
            sounding: [0; MAX_REFERENCES],
            sounding_count: 0,
            span,
        };
        for channel in 0..history.channels() {
            regressors.channels[channel] = history.latest(channel, length);
            if !history.is_silent(channel, length) {
                regressors.sounding[regressors.sounding_count] = channel;
                regressors.sounding_count += 1;
            }
        }
        regressors
    }

    #[inline(always)]
    pub fn span(&self) -> Range<usize> {
        self.span.clone()
    }

    /// The channels worth any work.
    #[inline(always)]
    pub fn sounding(&self) -> &[usize] {
        &self.sounding[..self.sounding_count]
    }

    /// A channel up to the end of the span.
    pub fn channel(&self, channel: usize) -> &'a [f32] {
        self.channels[channel]
    }

    /// A channel up to and including one sample of the block.
    #[inline(always)]
    pub fn until(&self, channel: usize, sample: usize) -> &'a [f32] {
        let samples = self.channels[channel];
        &samples[..samples.len() + sample + 1 - self.span.end]
    }
}

/// One channel up to the previous sample and up to the current one, in slices of one length.
#[derive(Clone, Copy)]
pub(in crate::subtractor::papers) struct Window<'a> {
    pub previous: &'a [f32],
    pub current: &'a [f32],
}

impl<'a> Window<'a> {
    /// `samples` ends at the current sample.
    #[inline(always)]
    pub fn of(samples: &'a [f32]) -> Self {
        Self {
            previous: &samples[..samples.len() - 1],
            current: &samples[1..],
        }
    }
}

/// Copies of one channel's latest two regressors. The history slides by a sample at a time, so
/// most vectors read from it straddle two cache lines, which halves the kernel's speed.
pub(super) struct AlignedWindow([Box<[Lanes]>; 2]);

impl AlignedWindow {
    pub fn new(taps: usize) -> Self {
        Self([(); 2].map(|()| vec![Lanes::default(); taps.div_ceil(LANES) + 1].into()))
    }

    /// Takes the samples up to the current one. `previous` is what the last call took.
    #[inline(always)]
    pub fn advance(&mut self, samples: &[f32]) -> Window<'_> {
        self.0.swap(0, 1);
        let [previous, current] = &mut self.0;
        let current: &mut [f32] = bytemuck::cast_slice_mut(current);
        current.copy_from_slice(&samples[samples.len() - current.len()..]);
        Window {
            previous: bytemuck::cast_slice(previous),
            current,
        }
    }
}
