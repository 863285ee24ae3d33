//! Where in a filter the echo should start.

use std::ops::RangeInclusive;

use super::Format;

/// The filter starts this long before the echo, for the ringing of converters and resamplers.
pub(super) const MARGIN_MS: f32 = 4.0;
/// The echo may start this many margins into the filter before the filter is moved to it.
pub(super) const MARGINS_ALLOWED: RangeInclusive<f32> = 0.3..=4.0;

/// Where loaded responses put the filters.
#[derive(Clone, Copy, Default)]
pub(super) struct Start {
    /// Samples from the reference to the filters' start, look-ahead counted in.
    pub delay: usize,
    /// Samples from there to the echo, if there is one.
    pub onset: Option<usize>,
}

/// The samples by which a filter of `taps` starts before the echo.
pub(super) fn margin(format: Format, taps: usize) -> usize {
    format.samples(MARGIN_MS).min(taps / 16)
}

/// The latest that an echo may start in a filter of `taps`.
pub(super) fn latest_onset(format: Format, taps: usize) -> f32 {
    MARGINS_ALLOWED.end() * margin(format, taps) as f32
}
