//! How far each frame is trusted.

use super::frames::Cell;
use crate::level::TINY;
use crate::simd::{Lanes, vectorized};
use crate::vector::{Complex, Vectors};

/// No frame's error is taken for less than this share of the mean, so that a few lucky frames
/// cannot decide everything.
const LEAST_SHARE: f32 = 1e-4;

/// Adds `factor` times each frame's power, averaged with its two neighbours', to `powers`.
pub fn smoothed_power(errors: &[Cell], factor: f32, powers: &mut [Lanes]) {
    vectorized!(|simd| {
        for (frame, power) in powers.iter_mut().enumerate() {
            let mut sum = simd.zero();
            for near in [
                frame.saturating_sub(1),
                frame,
                (frame + 1).min(errors.len() - 1),
            ] {
                sum += Complex::load(simd, errors[near]).power();
            }
            *power = simd.load(*power).plus(sum, factor / 3.0).lanes;
        }
    });
}

/// Turns the frames' error powers into their weights.
pub fn weights_from(powers: &mut [Lanes]) {
    vectorized!(|simd| {
        let mut total = simd.zero();
        for &power in &*powers {
            total += power;
        }
        let least = simd
            .load(1e6 * TINY)
            .plus(total, LEAST_SHARE / powers.len().max(1) as f32);
        for power in powers {
            *power = (least + *power).inverse().lanes;
        }
    });
}
