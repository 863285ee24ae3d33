//! Where in a filter the echo should start.

use std::ops::RangeInclusive;

use anecho_dsp::simd::peak;

use super::{DELAY_MS, Format, MAX_MICROPHONES, Residual, Settings, TAIL_MS};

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
/// It must also be this many times the root mean square of the taps before it, which noise seldom is.
/// Those start with taps of the arrival's least size for the next time.
const OVER_NOISE: f32 = 4.5;
const PRIOR_MS: f32 = 0.2;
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
    let earliest = |over_noise: f32| {
        let onsets = paths.clone().filter_map(|path| {
            let mut count = format.samples(PRIOR_MS) as f32;
            let mut noise = count * (ARRIVAL_HEIGHT * highest).powi(2);
            let first = path.iter().position(|tap| {
                let stands_out = tap * tap * count > over_noise * over_noise * noise;
                (noise, count) = (noise + tap * tap, count + 1.0);
                stands_out && tap.abs() > ARRIVAL_HEIGHT * highest
            })?;
            let arrival = &path[first..path.len().min(first + format.samples(ARRIVAL_MS))];
            let least = ONSET_HEIGHT * peak(arrival);
            Some(first + arrival.iter().position(|tap| tap.abs() >= least)?)
        });
        onsets.min()
    };
    // A response in which nothing stands out is cut off, and starts with its first taps.
    earliest(OVER_NOISE).or_else(|| earliest(0.0))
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
    /// By microphone, what its response left when it was saved.
    pub residuals: [Option<Residual>; MAX_MICROPHONES],
}

/// The samples by which a filter of `taps` starts before the echo.
pub(crate) fn margin(format: Format, taps: usize) -> usize {
    format.samples(MARGIN_MS).min(taps / 16)
}

/// The latest that an echo may start in a filter of `taps`.
pub(crate) fn latest_onset(format: Format, taps: usize) -> f32 {
    MARGINS_ALLOWED.end() * margin(format, taps) as f32
}

#[cfg(test)]
mod tests {
    use anecho_scenes::Random;

    use super::*;

    /// The onset of a room that starts at tap `start`, with noise of this size in every tap.
    fn onset_of(seed: u64, start: usize, noise: f32) -> usize {
        let mut random = Random::new(seed);
        let room = |age: usize| 0.2 * (-(age as f32) / 2000.0).exp();
        let size = |tap: usize| noise + tap.checked_sub(start).map_or(0.0, room);
        let mut taps = Vec::from_iter((0..8000).map(|tap| size(tap) * random.normal()));
        taps[start] = 1.0;
        onset([&taps[..]].into_iter(), Format::new(48_000, 1, 1).unwrap()).unwrap()
    }

    #[test]
    fn the_noise_before_an_arrival_is_not_taken_for_it() {
        for seed in 0..8 {
            for (start, noise) in [(2000, 0.0), (2000, 0.05), (100, 0.05), (0, 0.0)] {
                assert_eq!(onset_of(seed, start, noise), start, "{seed} {noise}");
            }
        }
    }
}
