//! When a microphone's sound is in the reference, judged on the whole take.

use std::ops::Range;

use anecho_dsp::ring::Ring;
use anecho_engine::{BothWays, Explained, MAX_REFERENCES, ReferenceFrames};
use anyhow::Result;

use crate::alignment::Alignment;
use crate::progress::Advance;
use crate::take::Take;
use crate::timeline::Timeline;

/// The reference is read this many results early, which puts its lag in the middle of those fitted.
const LEAD_RESULTS: usize = 4;
/// Smaller jumps are not followed. They stay among those lags, and may be between echo and spill.
const JUMP_SECONDS: f64 = 0.6;
/// A result tells of these times before it.
const MEMORY_SECONDS: Range<f32> = 0.15..0.6;
/// Lags within the first of each other are the same arrival, and within the second the same sound.
const SAME_SECONDS: f32 = 0.001;
const REFLECTIONS_SECONDS: f32 = 0.05;
/// A result is believed by those within this time of it, at steady lags like its own. They must have
/// the next [evidence](Explained::spill) times its seconds, or show a wire for the time after.
const NEAR_SECONDS: f32 = 3.0;
const EVIDENCE: f32 = 0.01;
const WIRE_SECONDS: f32 = 0.5;
/// The reference is the source at a lag if it alone explains anything there for this long. That
/// means the next multiple of the other way's share, and of the time in which the other way leads.
const SOURCE_SECONDS: f32 = 1.5;
const ALONE: f32 = 4.0;
/// The reverse fit of a wire that is switched on reaches this much of the forward one's share.
const CAUGHT_UP: f32 = 0.7;
/// Over a whole take, a copy's shares differ by less than this factor. Even a faint noise tips them.
const MORE: f32 = 1.05;

/// A moment at which the microphone is in the reference.
pub(super) struct Sighting {
    /// In the reference.
    pub span: Range<i64>,
    /// At its end.
    pub lag: f64,
    pub slope: f64,
    /// What the microphone explains of the reference.
    pub share: f32,
}

pub(super) fn find(take: Take, alignment: &Alignment, advance: Advance) -> Result<Vec<Sighting>> {
    let timeline = (alignment.timeline).without_jumps_under(JUMP_SECONDS * take.rate());
    let results = fit(take, &timeline, advance)?;
    let period = Explained::BLOCKS * take.format.block();
    let seconds = period as f32 / take.rate() as f32;
    let [same, reflections] =
        [SAME_SECONDS, REFLECTIONS_SECONDS].map(|limit| take.samples(limit) as f32);
    let sources = Lags::of(&results, |e| {
        (e.echo() > 0.0 && e.forward.share > ALONE * e.reverse.share).then_some(e.forward.lag)
    });
    let spills = Lags::of(&results, |e| (e.spill() > 0.0).then_some(e.reverse.lag));
    let direct = results.iter().filter(|explained| explained.is_direct());
    let leads = direct.map(|e| e.reverse.steady_share - MORE * e.forward.steady_share);
    let reference_has_more = leads.sum::<f32>() > 0.0;

    let (reach, mut sightings) = ((NEAR_SECONDS / seconds) as usize, Vec::new());
    for (index, explained) in results.iter().enumerate() {
        let (reverse, time) = (explained.reverse, (index * period) as i64);
        let segment = timeline.segment_at(time);
        let lag = segment.lag_at(time) + f64::from(reverse.lag);
        let (mut evidence, mut wire_seconds, mut has_caught_up) = (0.0, 0.0, false);
        for [before, now] in
            results[index.saturating_sub(reach)..results.len().min(index + reach)].array_windows()
        {
            let apart = |other: f32| (now.reverse.lag - other).abs();
            if apart(before.reverse.lag) < same && apart(reverse.lag) < reflections {
                evidence += seconds * now.spill().max(0.0);
                wire_seconds += seconds * f32::from(now.is_wire());
                has_caught_up |=
                    now.is_direct() && now.reverse.share > CAUGHT_UP * now.forward.share;
            }
        }
        // A spill comes before any echo, so one among an echo's reflections is that echo.
        let (own, later) = (
            reverse.lag - reflections..reverse.lag + same,
            reverse.lag + same..f32::MAX,
        );
        let [as_source, as_spill, echo_later] = [
            sources.count(&own),
            spills.count(&own),
            sources.count(&later),
        ]
        .map(|count| seconds * count as f32);
        // Where both ways explain alike, the source is the signal that has the sound first, unless
        // that is the reference and it has something more.
        let is_source = reference_has_more || lag - (alignment.expected as f64) < f64::from(same);
        let is_shown = match evidence > EVIDENCE {
            true => explained.is_wire() || explained.spill() > 0.0,
            false => explained.is_wire() && wire_seconds > WIRE_SECONDS && is_source,
        };
        // A talkback key puts a wire before the room's echo, and that fits forward at first.
        let is_switched =
            has_caught_up && explained.is_direct() && echo_later > SOURCE_SECONDS.max(as_source);
        if is_switched || (is_shown && as_source < SOURCE_SECONDS.max(ALONE * as_spill)) {
            let [end, start] =
                [MEMORY_SECONDS.start, MEMORY_SECONDS.end].map(|ago| time - take.samples(ago));
            let lag = lag - segment.slope * (time - end) as f64;
            sightings.push(Sighting {
                span: start - lag as i64..end - lag as i64,
                lag,
                slope: segment.slope,
                share: reverse.share,
            });
        }
    }
    Ok(sightings)
}

/// The lags of some of the results, in order.
struct Lags(Vec<f32>);

impl Lags {
    fn of(results: &[Explained], lag: impl Fn(&Explained) -> Option<f32>) -> Self {
        let mut lags = Vec::from_iter(results.iter().filter_map(lag));
        lags.sort_by(f32::total_cmp);
        Self(lags)
    }

    fn count(&self, within: &Range<f32>) -> usize {
        let before = |limit: f32| self.0.partition_point(|&other| other < limit);
        before(within.end) - before(within.start)
    }
}

/// A result for each [`Explained::BLOCKS`], with lags that count from the `timeline`'s.
fn fit(take: Take, timeline: &Timeline, advance: Advance) -> Result<Vec<Explained>> {
    let (mut both_ways, block) = (BothWays::new(take.format), take.format.block());
    let mut frames = ReferenceFrames::new(take.format);
    let mut rings =
        Vec::from_iter((0..=take.reference.channels()).map(|_| Ring::new(frames.size())));
    let period = Explained::BLOCKS * block;
    let (lead, mut early) = ((LEAD_RESULTS * period) as f64, timeline.clone());
    (early.segments.iter_mut()).for_each(|segment| segment.lag -= lead * (1.0 - segment.slope));
    let mut results = Vec::new();
    for start in (0..take.length()).step_by(period) {
        let span = start..start + period as i64;
        let mut signals = vec![take.read(span.clone())?];
        for channel in 0..take.reference.channels() {
            signals.push(early.read(take.reference, channel, span.clone())?);
        }
        for first in (0..period).step_by(block) {
            for (ring, samples) in rings.iter_mut().zip(&signals) {
                ring.push(&samples[first..first + block]);
            }
            frames.advance(&rings[1..]);
            for (_, mut explained) in
                both_ways.update(&rings[..1], &frames, &[false; MAX_REFERENCES])
            {
                explained.forward.lag -= lead as f32;
                explained.reverse.lag -= lead as f32;
                results.push(explained);
            }
        }
        advance(period as f64 / take.length() as f64)?;
    }
    Ok(results)
}
