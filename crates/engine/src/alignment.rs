//! Where in a filter the echo should start.

use std::ops::RangeInclusive;

use super::{DELAY_MS, Format, Settings};

/// The filter starts this long before the echo, for the ringing of converters and resamplers.
pub(crate) const MARGIN_MS: f32 = 4.0;
/// The echo may start this many margins into the filter before the filter is moved to it.
pub(crate) const MARGINS_ALLOWED: RangeInclusive<f32> = 0.25..=4.0;

/// Each microphone has one path for each reference channel, and this many for further arrivals.
pub(crate) const SPARE_PATHS: usize = 2;
/// Outside Live mode the microphones wait for the rest of this latency, and at least for the next
/// time. A host that compensates all delays leaves the echo none, and then the ringing of its
/// converters comes before the reference.
const LATENCY_MS: f32 = 14.0;
const LEAST_ALLOWANCE_MS: f32 = 3.0;

/// The samples by which the microphones wait for the reference whatever the user sets.
pub(crate) fn allowance(format: Format, live: bool) -> usize {
    let whole = (LATENCY_MS * format.sample_rate() as f32 / 1000.0) as usize;
    let rest = whole.saturating_sub(2 * format.block());
    usize::from(!live) * rest.max(format.samples(LEAST_ALLOWANCE_MS))
}

/// The samples by which the microphones wait for the reference in all.
pub(crate) fn lookahead(format: Format, settings: &Settings) -> usize {
    format.samples(settings.lookahead_ms) + allowance(format, settings.live)
}

/// The most samples by which one arrival's filter starts after another's: whole blocks.
pub(crate) fn most_spread(format: Format) -> usize {
    format
        .samples(*DELAY_MS.end())
        .next_multiple_of(format.block())
}

/// Refine's filter is a third longer than the tail. A longer adaptive filter would learn more
/// slowly, but least squares only costs the worker more.
pub(crate) fn refined_length(tail: usize) -> usize {
    tail + tail / 3
}

/// Where loaded responses put the filters.
#[derive(Clone, Copy, Default)]
pub(crate) struct Start {
    /// Samples from the reference to the filters' start, look-ahead counted in.
    pub delay: usize,
    /// Samples from there to the echo, if there is one.
    pub onset: Option<usize>,
}

/// The samples by which a filter of `taps` starts before the echo.
pub(crate) fn margin(format: Format, taps: usize) -> usize {
    format.samples(MARGIN_MS).min(taps / 16)
}

/// The latest that an echo may start in a filter of `taps`.
pub(crate) fn latest_onset(format: Format, taps: usize) -> f32 {
    MARGINS_ALLOWED.end() * margin(format, taps) as f32
}
