//! Powers and decibels.

/// A power far below any signal (-200 dB). Added to averages and divisors, it keeps them clear of
/// zero and of denormal numbers.
pub const TINY: f32 = 1e-20;

#[inline]
pub fn power_to_db(power: f32) -> f32 {
    10.0 * power.max(TINY).log10()
}

#[inline]
pub fn db_to_gain(db: f32) -> f32 {
    10.0_f32.powf(db / 20.0)
}

/// One step of exponential smoothing: moves an average `share` of the way to `value`.
#[inline(always)]
pub fn smooth(average: &mut f32, value: f32, share: f32) {
    *average += share * (value + TINY - *average);
}
