//! Windows.

/// A Hann window at `position`, which runs from -1 to 1.
#[inline]
pub fn hann(position: f32) -> f32 {
    0.5 + 0.5 * (std::f32::consts::PI * position).cos()
}
