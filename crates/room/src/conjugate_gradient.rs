//! Large positive-definite systems, given only as products. For a Toeplitz matrix, whose product
//! is two transforms, this takes O(n log n) where Levinson's recursion takes O(n²).

use crate::products::dot;

/// A preconditioned system needs 10 to 30. The limit is for singular ones, where the steps after
/// it would fit only noise.
const MOST_STEPS: usize = 80;
/// A step that gains less than this share of what all have gained (-75 dB) is the last.
const LEAST_GAIN: f64 = 3e-8;

/// The `x` for which `product(x) = target`. `precondition` roughly undoes `product`.
pub(crate) fn solve(
    product: impl Fn(&[f32]) -> Vec<f32>,
    precondition: impl Fn(&[f32]) -> Vec<f32>,
    target: &[f32],
) -> Vec<f32> {
    let mut solution = vec![0.0; target.len()];
    let mut residual = target.to_vec();
    let mut direction = precondition(&residual);
    let mut remaining = dot(&residual, &direction);
    let mut gained = 0.0;
    for _ in 0..MOST_STEPS {
        let image = product(&direction);
        let step = remaining / dot(&direction, &image);
        if !(step.is_finite() && step > 0.0) {
            break;
        }
        add_scaled(&mut solution, &direction, step);
        add_scaled(&mut residual, &image, -step);
        gained += step * remaining;
        if step * remaining < LEAST_GAIN * gained {
            break;
        }
        let mut next = precondition(&residual);
        let before = std::mem::replace(&mut remaining, dot(&residual, &next));
        add_scaled(&mut next, &direction, remaining / before);
        direction = next;
    }
    solution
}

fn add_scaled(sum: &mut [f32], values: &[f32], scale: f64) {
    for (sum, value) in sum.iter_mut().zip(values) {
        *sum += scale as f32 * value;
    }
}
