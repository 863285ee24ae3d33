//! Reads the strongest arrival from a correlation.

use anecho_dsp::simd;

use super::correlation::{Correlation, LAGS_PER_HOP};
use crate::MAX_REFERENCES;

/// A peak must stand this many times above the RMS of its neighbourhood.
const PROMINENCE: f32 = 6.0;
/// And this many times above any peak two hops away, such as the next beat of a loop.
const LEAD: f32 = 1.25;
/// Reverberation, and the sum of distant microphones, raise the neighbourhood. Such a peak may be
/// less prominent if it leads further.
const DIFFUSE_PROMINENCE: f32 = 4.0;
const DIFFUSE_LEAD: f32 = 2.0;
/// The lead of a peak that proves an echo.
const CERTAIN_LEAD: f32 = 2.6;
/// And the frames that it must rest on: one click can match a singer's onset by chance.
const CERTAIN_FRAMES: f32 = 4.0;
/// An earlier peak of this relative height is the direct sound, and the highest one a reflection.
const ONSET_HEIGHT: f32 = 0.45;
/// It must stand this far above the RMS of all lags; that of its own hop is raised by the room.
const ONSET_PROMINENCE: f32 = 5.0;
/// And this far above the lags just before it. A held note repeats the peak at every period of its
/// pitch, and those repeats rise gradually.
const ONSET_LEAD: f32 = 1.6;
/// A reference channel with a peak of this relative height may be the source too.
const SOURCE_HEIGHT: f32 = 0.7;
/// An onset is held against the lags from 1 to 24 ms before it.
const EARLIER_LAGS: std::ops::Range<usize> = 8..192;

/// Times are in samples after the reference.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Arrival {
    pub peak: f32,
    pub onset: f32,
    /// Whether it is clear enough to prove an echo by itself.
    pub certain: bool,
    pub references: [bool; MAX_REFERENCES],
}

/// The highest peak, if it stands out. It is compared with the hops that `is_rival` accepts, by
/// the samples to their middle.
pub(super) fn strongest(
    correlation: &Correlation,
    is_rival: impl Fn(f32) -> bool,
) -> Option<Arrival> {
    let (hops, sizes) = (&correlation.hops, &correlation.sizes);
    let (best, hop) = (hops.iter().enumerate()).max_by(|a, b| a.1.height.total_cmp(&b.1.height))?;
    let rivals = (0..hops.len()).filter(|&other| {
        other.abs_diff(best) > 2
            && is_rival(correlation.samples((2 * other + 1) * LAGS_PER_HOP / 2))
    });
    let rival = rivals.fold(0.0, |rival, other| hops[other].height.max(rival));
    let height = hop.height;
    let stands =
        |prominence: f32, lead: f32| height > prominence * hop.rms + 1e-6 && height > lead * rival;
    if !stands(PROMINENCE, LEAD) && !stands(DIFFUSE_PROMINENCE, DIFFUSE_LEAD) {
        return None;
    }
    let first = best * LAGS_PER_HOP;
    let peak = first + sizes[first..].iter().position(|&size| size >= height)?;
    let chance = hops.iter().map(|hop| hop.rms).sum::<f32>() / hops.len() as f32;
    let least = (ONSET_HEIGHT * height)
        .max(ONSET_PROMINENCE * chance)
        .min(height);
    let (near, far) = (EARLIER_LAGS.start, EARLIER_LAGS.end);
    let is_onset = |&lag: &usize| {
        let earlier = &sizes[lag.saturating_sub(far)..lag.saturating_sub(near)];
        sizes[lag] >= least && sizes[lag] > ONSET_LEAD * simd::peak(earlier)
    };
    let onset = (peak.saturating_sub(LAGS_PER_HOP)..peak)
        .find(is_onset)
        .unwrap_or(peak);
    Some(Arrival {
        peak: correlation.samples(peak),
        onset: correlation.samples(onset),
        certain: stands(DIFFUSE_PROMINENCE, CERTAIN_LEAD)
            && correlation.frames_heard > CERTAIN_FRAMES,
        references: hop.heights.map(|own| own > SOURCE_HEIGHT * height),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Format;

    const PEAK: usize = 3 * LAGS_PER_HOP + LAGS_PER_HOP / 2;

    /// The lags by which the onset leads a peak of 1 that has these others, by lag from it.
    fn onset_lead(others: impl IntoIterator<Item = (isize, f32)>) -> f32 {
        let mut correlation = Correlation::new(Format::new(48_000, 1, 1).unwrap(), 2, 8);
        for (lag, size) in others.into_iter().chain([(0, 1.0)]) {
            correlation.sizes[PEAK.wrapping_add_signed(lag)] = size;
        }
        for (hop, sizes) in
            (correlation.hops.iter_mut()).zip(correlation.sizes.chunks(LAGS_PER_HOP))
        {
            (hop.height, hop.rms) = (simd::peak(sizes), 0.02);
        }
        let arrival = strongest(&correlation, |_| true).unwrap();
        (arrival.peak - arrival.onset) / (correlation.samples(1) - correlation.samples(0))
    }

    #[test]
    fn a_weaker_direct_sound_is_the_onset() {
        assert_eq!(onset_lead([(-100, 0.6), (-40, 0.7)]), 100.0);
    }

    #[test]
    fn the_repeats_of_a_held_note_are_not() {
        let repeat = |period: isize| (36 * period, 0.8_f32.powi(period.abs() as i32));
        assert_eq!(onset_lead((-12..=12).map(repeat)), 0.0);
    }
}
