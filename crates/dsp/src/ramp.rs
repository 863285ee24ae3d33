//! Gains that move in a straight line across a block.

use std::ops::Range;

use super::simd::vectorized;

/// A gain at the start and at the end of the current block.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Ramp {
    pub from: f32,
    pub to: f32,
}

impl Ramp {
    #[inline]
    pub fn steady(gain: f32) -> Self {
        Self {
            from: gain,
            to: gain,
        }
    }

    /// Starts the next block, which ends at `gain`.
    #[inline]
    pub fn advance(&mut self, gain: f32) {
        (self.from, self.to) = (self.to, gain);
    }

    #[inline]
    pub fn is(&self, gain: f32) -> bool {
        self.from == gain && self.to == gain
    }

    /// Multiplies `samples`, which are `span` of a block of `block` samples, by the gain.
    pub fn scale(&self, samples: &mut [f32], span: &Range<usize>, block: usize) {
        if !self.is(1.0) {
            let gain = self.gains(span, block);
            vectorized!({
                for (i, sample) in samples.iter_mut().enumerate() {
                    *sample *= gain(i);
                }
            });
        }
    }

    /// The gain at each sample of `span`.
    #[inline(always)]
    fn gains(self, span: &Range<usize>, block: usize) -> impl Fn(usize) -> f32 {
        let (slope, first) = ((self.to - self.from) / block as f32, span.start as i32 + 1);
        move |i| self.from + slope * first.wrapping_add(i as i32) as f32
    }

    /// Adds `source` times the gain to `sum`. Both hold `span` of a block of `block` samples.
    #[inline]
    pub fn add(&self, source: &[f32], span: &Range<usize>, block: usize, sum: &mut [f32]) {
        if self.is(0.0) {
            return;
        }
        let (Self { from, to }, gain) = (*self, self.gains(span, block));
        vectorized!({
            if from == to {
                for (sum, sample) in sum.iter_mut().zip(source) {
                    *sum += sample * from;
                }
                return;
            }
            for (i, (sum, sample)) in sum.iter_mut().zip(source).enumerate() {
                *sum += sample * gain(i);
            }
        });
    }
}

/// Starts the next block of gains that fade together: all move the same share of the way to their
/// targets, none by more than `step`, so a crossfade keeps its sum.
pub fn approach(ramps: &mut [Ramp], target: impl Fn(usize) -> f32, step: f32) {
    let distances = ramps.iter().enumerate();
    let farthest = distances.fold(0.0_f32, |most, (i, ramp)| {
        most.max((target(i) - ramp.to).abs())
    });
    for (i, ramp) in ramps.iter_mut().enumerate() {
        ramp.advance(if farthest <= step {
            target(i)
        } else {
            ramp.to + (target(i) - ramp.to) * step / farthest
        });
    }
}
