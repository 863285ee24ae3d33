//! Gains that move in a straight line across a block.

use std::ops::Range;

use super::simd::vectorized;

/// A gain at the start and at the end of the current block.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Ramp {
    pub from: f32,
    pub to: f32,
}

impl Ramp {
    pub fn steady(gain: f32) -> Self {
        Self {
            from: gain,
            to: gain,
        }
    }

    /// Starts the next block, which ends at `gain`.
    pub fn advance(&mut self, gain: f32) {
        (self.from, self.to) = (self.to, gain);
    }

    pub fn is(&self, gain: f32) -> bool {
        self.from == gain && self.to == gain
    }

    /// Adds `source` times the gain to `sum`. Both hold `span` of a block of `block` samples.
    pub fn add(&self, source: &[f32], span: &Range<usize>, block: usize, sum: &mut [f32]) {
        if self.is(0.0) {
            return;
        }
        let (from, slope) = (self.from, (self.to - self.from) / block as f32);
        let first = span.start as i32 + 1;
        vectorized!({
            if slope == 0.0 {
                for (sum, sample) in sum.iter_mut().zip(source) {
                    *sum += sample * from;
                }
                return;
            }
            for (i, (sum, sample)) in sum.iter_mut().zip(source).enumerate() {
                *sum += sample * (from + slope * first.wrapping_add(i as i32) as f32);
            }
        });
    }
}

/// Starts the next block of gains that fade together: all move the same share of the way to their
/// targets, none by more than `step`, so a crossfade keeps its sum.
pub(crate) fn approach(ramps: &mut [Ramp], target: impl Fn(usize) -> f32, step: f32) {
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
