//! Where in a filter the echo should start.

use std::ops::RangeInclusive;

use anecho_dsp::simd::peak;

use super::{DELAY_MS, Format, Settings, TAIL_MS};

/// The filter starts this long before the echo, for the ringing of converters and resamplers.
pub(crate) const MARGIN_MS: f32 = 4.0;
/// The echo may start this many margins into the filter before the filter is moved to it.
pub(crate) const MARGINS_ALLOWED: RangeInclusive<f32> = 0.25..=4.0;

/// Refine's filter starts up to this much earlier still. A direct sound can be far weaker than the
/// reflections, and a linear-phase loudspeaker rings ahead of it.
pub(crate) const LEAD_MS: f32 = 43.0;
/// The first tap of this size beside the largest belongs to the earliest arrival, which may be a
/// faint one.
const ARRIVAL_HEIGHT: f32 = 0.1;
/// That arrival starts at the first tap of this size beside the largest within the next time.
const ONSET_HEIGHT: f32 = 0.3;
const ARRIVAL_MS: f32 = 20.0;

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

/// The most blocks by which Refine's filter starts before the others.
pub(crate) fn lead_blocks(format: Format) -> usize {
    format.blocks(LEAD_MS / 1000.0)
}

/// The samples from the origin to the end of Refine's filter, at most: whole blocks.
pub(crate) fn longest_response(format: Format) -> usize {
    (lead_blocks(format) + format.blocks(TAIL_MS.end() / 1000.0)) * format.block()
}

/// The tap at which the earliest arrival in any of these responses starts.
pub(crate) fn onset<'a>(
    paths: impl Iterator<Item = &'a [f32]> + Clone,
    format: Format,
) -> Option<usize> {
    let highest = paths.clone().map(peak).fold(0.0, f32::max);
    let onsets = paths.filter_map(|path| {
        let first = (path.iter()).position(|tap| tap.abs() > ARRIVAL_HEIGHT * highest)?;
        let arrival = &path[first..path.len().min(first + format.samples(ARRIVAL_MS))];
        let least = ONSET_HEIGHT * peak(arrival);
        Some(first + arrival.iter().position(|tap| tap.abs() >= least)?)
    });
    onsets.min()
}

/// Where loaded responses put the filters.
#[derive(Clone, Copy, Default)]
pub(crate) struct Start {
    /// Samples from the reference to the filters' start, look-ahead counted in.
    pub delay: usize,
    /// Samples from there to the echo, if there is one.
    pub onset: Option<usize>,
    /// The blocks by which Refine's filter starts earlier.
    pub lead: usize,
}

/// The samples by which a filter of `taps` starts before the echo.
pub(crate) fn margin(format: Format, taps: usize) -> usize {
    format.samples(MARGIN_MS).min(taps / 16)
}

/// The latest that an echo may start in a filter of `taps`.
pub(crate) fn latest_onset(format: Format, taps: usize) -> f32 {
    MARGINS_ALLOWED.end() * margin(format, taps) as f32
}
