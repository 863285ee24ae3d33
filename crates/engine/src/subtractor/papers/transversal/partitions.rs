//! Fast convolution and correlation of one block of the reference with a filter's taps.
//!
//! The taps are cut into partitions, each of which meets the reference's frame of its own age. As
//! in [`PerTap`](super::PerTap), a run of taps is always given last tap first.

use std::ops::Range;

use anecho_dsp::simd::{LANES, vectorized};
use anecho_dsp::transform::{Spectrum, Transform};
use anecho_dsp::vector::Complex;

use super::Regressors;
use crate::{Format, MAX_REFERENCES};

/// A partition's length. With one block more, it fills a frame that stays in the first-level cache.
const PARTITION_BLOCKS: usize = 3;

pub(super) struct Partitions {
    block: usize,
    /// For each reference channel, a ring of the frames that ended with its last blocks.
    frames: Box<[Box<[Spectrum]>]>,
    newest: usize,
    /// The channels whose rings took in the last block.
    is_current: [bool; MAX_REFERENCES],
    transform: Transform,
    operand: Spectrum,
    product: Spectrum,
}

impl Partitions {
    pub fn new(format: Format, taps: usize) -> Self {
        let (block, size) = (format.block(), (PARTITION_BLOCKS + 1) * format.block());
        let ring = |_| (0..=taps / block).map(|_| Spectrum::new(size)).collect();
        Self {
            block,
            frames: (0..format.references()).map(ring).collect(),
            newest: 0,
            is_current: Default::default(),
            transform: Transform::new(size),
            operand: Spectrum::new(size),
            product: Spectrum::new(size),
        }
    }

    /// The next block does not continue the last one that was taken in.
    pub fn interrupt(&mut self) {
        self.is_current = Default::default();
    }

    /// Takes in a whole block.
    pub fn advance(&mut self, x: &Regressors) {
        let (was_current, count) = (std::mem::take(&mut self.is_current), self.frames[0].len());
        self.newest = (self.newest + count - 1) % count;
        for &reference in x.sounding() {
            let samples = x.channel(reference);
            for age in 0..if was_current[reference] { 1 } else { count } {
                // The newest sample is the frame's last but one, which puts the first tap's output
                // at the start of a correlation.
                let past = &samples[..samples.len() - age * self.block];
                let (time, end) = (
                    &mut self.transform.time,
                    (PARTITION_BLOCKS + 1) * self.block - 1,
                );
                let length = past.len().min(end);
                time.fill(0.0);
                time[end - length..end].copy_from_slice(&past[past.len() - length..]);
                (self.transform).forward(&mut self.frames[reference][(self.newest + age) % count]);
            }
            self.is_current[reference] = true;
        }
    }

    /// The partitions of a run of taps: each one's frame, its lags, and their places in a frame.
    fn cut(&self, lags: Range<usize>) -> impl Iterator<Item = Partition> + use<> {
        let (block, newest, count) = (self.block, self.newest, self.frames[0].len());
        let length = PARTITION_BLOCKS * block;
        let starts = (lags.start / block * block..lags.end).step_by(length);
        starts.map(move |start| {
            let lags = lags.start.max(start)..lags.end.min(start + length);
            Partition {
                frame: (newest + start / block) % count,
                places: start + length - lags.end..start + length - lags.start,
                lags,
            }
        })
    }

    /// Writes the block that the sum of some filters makes of the reference. Each is a channel and
    /// its lags, and `taps` writes the taps of one of them at a part of those lags.
    pub fn filter<T>(
        &mut self,
        filters: impl Iterator<Item = (usize, Range<usize>, T)>,
        taps: impl Fn(&T, Range<usize>, &mut [f32]),
        output: &mut [f32],
    ) {
        self.product.clear();
        for (reference, lags, filter) in filters {
            for Partition {
                frame,
                lags,
                places,
            } in self.cut(lags)
            {
                let time = &mut self.transform.time;
                time[..places.start].fill(0.0);
                time[places.end..].fill(0.0);
                taps(&filter, lags, &mut time[places]);
                self.transform.forward(&mut self.operand);
                correlate::<true>(
                    &self.frames[reference][frame],
                    &self.operand,
                    &mut self.product,
                );
            }
        }
        output.copy_from_slice(&self.transform.inverse(&self.product)[..self.block]);
    }

    /// Takes a gain for each sample of the block, for [`gradient`](Self::gradient).
    pub fn set_gains(&mut self, gains: impl Iterator<Item = f32>) {
        self.transform.time.fill(0.0);
        (self.transform.time.iter_mut().zip(gains)).for_each(|(sample, gain)| *sample = gain);
        self.transform.forward(&mut self.operand);
    }

    /// Gives `add` the sum of each sample's gain times its regressor, in parts of `lags`.
    pub fn gradient(
        &mut self,
        reference: usize,
        lags: Range<usize>,
        mut add: impl FnMut(Range<usize>, &[f32]),
    ) {
        for Partition {
            frame,
            lags,
            places,
        } in self.cut(lags)
        {
            correlate::<false>(
                &self.frames[reference][frame],
                &self.operand,
                &mut self.product,
            );
            add(lags, &self.transform.inverse(&self.product)[places]);
        }
    }
}

struct Partition {
    frame: usize,
    lags: Range<usize>,
    places: Range<usize>,
}

/// Writes or adds `frame` times the conjugate of `operand`.
fn correlate<const ADDS: bool>(frame: &Spectrum, operand: &Spectrum, product: &mut Spectrum) {
    vectorized!(|simd| {
        for chunk in 0..frame.re.len() / LANES {
            let sum = if ADDS {
                product.chunk(simd, chunk)
            } else {
                Complex::zero(simd)
            };
            let sum = sum.plus_conjugate(frame.chunk(simd, chunk), operand.chunk(simd, chunk));
            product.set_chunk(chunk, sum);
        }
    });
}
