//! Judges a new estimate against an old one, by the errors that they leave.
//!
//! Plain power would favour a filter that eats a sung note. So each frame of each bin counts over
//! the power of both errors: a frame in which one is far smaller decides, and one in which a talker
//! fills both hardly counts.

use super::frames::Cell;
use crate::level::TINY;
use crate::simd::{LANES, Lanes, sum, vectorized};
use crate::vector::{Complex, Vectors};

/// Sums for a vector of bins. With D the old error less the new one, they are of Re(old·D*) and
/// of |D|².
#[derive(Clone, Copy, Default)]
pub struct Comparison {
    pub gain: Lanes,
    pub difference: Lanes,
}

impl Comparison {
    /// The new estimate must not have been fitted to these frames. `powers` are the sums of both
    /// errors' smoothed powers.
    pub fn of(old: &[Cell], new: &[Cell], powers: &[Lanes]) -> Self {
        vectorized!(|simd| {
            let (mut gain, mut difference) = (simd.zero(), simd.zero());
            for ((&old, &new), &power) in old.iter().zip(new).zip(powers) {
                let old = Complex::load(simd, old);
                let change = old.plus_scaled(Complex::load(simd, new), -1.0);
                let weight = (simd.load(power) + TINY).inverse();
                gain = gain.plus(old.dot(change), weight);
                difference = difference.plus(change.power(), weight);
            }
            Self {
                gain: gain.lanes,
                difference: difference.lanes,
            }
        })
    }

    /// Adds other sums. Old evidence gives way only to new, of which each bin remembers `memory`
    /// frames in which the two errors differ.
    pub fn accumulate(&mut self, other: &Self, memory: f32) {
        for bin in 0..LANES {
            let keep = (-other.difference.0[bin] / memory).exp();
            self.gain.0[bin] = keep * self.gain.0[bin] + other.gain.0[bin];
            self.difference.0[bin] = keep * self.difference.0[bin] + other.difference.0[bin];
        }
    }

    /// Over all bins, the sum of the old error's power less the new one's, each over both.
    pub fn benefit(&self) -> f32 {
        2.0 * sum(&self.gain.0) - sum(&self.difference.0)
    }
}
