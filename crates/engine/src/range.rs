//! Keeps settings within their ranges.

use std::ops::RangeInclusive;

/// `value` within `range`, or `fallback` for NaN.
pub fn clamp_or(value: f32, range: RangeInclusive<f32>, fallback: f32) -> f32 {
    if value.is_nan() {
        fallback
    } else {
        value.clamp(*range.start(), *range.end())
    }
}
