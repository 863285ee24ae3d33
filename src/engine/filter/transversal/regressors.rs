//! The reference as the filters read it during one span.

use std::ops::Range;

use crate::dsp::simd::LANES;
use crate::engine::MAX_REFERENCES;
use crate::engine::history::History;

pub(in crate::engine::filter) struct Regressors<'a> {
    channels: [&'a [f32]; MAX_REFERENCES],
    /// The channels that are not all zeros, in the first `sounding_count` entries.
    sounding: [usize; MAX_REFERENCES],
    sounding_count: usize,
    span: Range<usize>,
}

impl<'a> Regressors<'a> {
    pub fn new(history: &'a History, taps: usize, span: Range<usize>) -> Self {
        let length = LANES + taps + span.len();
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
