//! Finds the lag throughout a take: its offset, its speed and drift, and its jumps and gaps.
//!
//! A first path through the candidate lags shows the pattern of the echo's arrivals. A second one,
//! against the reference as heard through that pattern, is fitted with straight lines.

mod candidates;
mod correlation;
mod jumps;
mod lines;
mod path;
mod reach;
mod speed;
mod template;
mod whitened;

use std::ops::{Range, RangeInclusive};

use anyhow::Result;
use rayon::prelude::*;

use self::path::Run;
pub(crate) use self::reach::ReachCheck;
use self::template::Template;
use self::whitened::{Whitened, Whitener};
use super::take::Take;
use super::timeline::{Segment, Timeline};
use crate::progress::Advance;

/// The engine gets the reference as the files have it if the echo then starts within these times,
/// so that it does just what it does in `anecho process`.
const ENGINE_DELAY_SECONDS: RangeInclusive<f64> = 0.001..=1.0;
/// Otherwise it gets it this long before the first arrival, in case a weaker one was missed.
const LEAD_SECONDS: f32 = 0.04;
/// The first path's lag in one of this many windows is a candidate for the second.
const SUGGESTION_WINDOWS: usize = 16;
/// A path follows this slope with ease. A steeper one is taken out of the speed first.
const EASY_SLOPE: f64 = 250e-6;
/// The samples that are whitened at a time.
const BATCH: i64 = 1 << 18;

/// How far the reference's first sample lies after the microphones', before any search.
#[derive(Clone, Copy)]
pub(crate) struct Offset {
    pub samples: i64,
    /// Whether the user gave it. If not, it is only a hint.
    pub certain: bool,
}

#[derive(Clone)]
pub(crate) struct Alignment {
    /// Of the strongest arrival.
    pub timeline: Timeline,
    /// The offset that was searched from.
    pub expected: i64,
    /// When the echo first shows, if it does.
    pub first_echo: Option<i64>,
    /// How much earlier than the timeline says the engine gets the reference.
    lead: i64,
}

impl Alignment {
    /// For a take that shows no lag.
    pub fn at(offset: i64) -> Self {
        Self {
            timeline: Timeline::constant(offset),
            expected: offset,
            first_echo: None,
            lead: 0,
        }
    }

    /// The lag at the start of the take.
    pub fn lag(&self) -> f64 {
        self.timeline.segments[0].lag
    }

    /// The reference for the engine, during `span` of the microphone. It is silent where it is to
    /// be ignored.
    pub fn reference(&self, take: Take, span: Range<i64>) -> Result<Vec<Vec<f32>>> {
        let span = span.start + self.lead..span.end + self.lead;
        let read = |channel| {
            let mut samples = self.timeline.read(take.reference, channel, span.clone())?;
            let times = span.clone().step_by(take.format.block());
            for (block, time) in samples.chunks_mut(take.format.block()).zip(times) {
                if take.ignored.contains(self.timeline.played_at(time)) {
                    block.fill(0.0);
                }
            }
            Ok(samples)
        };
        (0..take.reference.channels()).map(read).collect()
    }
}

/// The first path, against the reference at some speed.
struct Attempt {
    speed: f64,
    references: Vec<Whitened>,
    runs: Vec<Run>,
    evidence: f32,
}

/// `None` if the take shows no lag.
pub(crate) fn align(take: Take, offset: Offset, advance: Advance) -> Result<Option<Alignment>> {
    let decimation = whitened::decimation(take.rate()) as i64;
    let (microphone, references) = rayon::join(
        || whiten(take, take.length(), false, |span| take.read(span)),
        || whiten_reference(take, 1.0),
    );
    let (microphone, expected) = (microphone?, offset.samples / decimation);
    let follow =
        |references: &[Whitened], earlier: &[Run], may_jump: bool, share: f64| -> Result<_> {
            let advance = &|done| advance(done * share);
            let mut lags =
                candidates::candidates(&microphone, references, expected, offset.certain, advance)?;
            for (start, lag) in earlier
                .iter()
                .flat_map(|run| run.windows.iter().step_by(SUGGESTION_WINDOWS))
            {
                lags[(start / candidates::GROUP) as usize].push(*lag);
            }
            Ok(path::best_path(
                &microphone,
                references,
                &lags,
                expected,
                may_jump,
            ))
        };
    let attempt = |speed: f64, references: Vec<Whitened>| -> Result<_> {
        let runs = follow(&references, &[], true, 0.5 * f64::from(speed == 1.0))?;
        let evidence = path::net_evidence(&runs, &microphone, &references);
        Ok(Attempt {
            speed,
            references,
            runs,
            evidence,
        })
    };
    let mut best = attempt(1.0, references?)?;
    let measure = |best: &Attempt| Template::measure(&best.runs, &microphone, &best.references);
    if (best.runs.len() > 1 || measure(&best).is_none_or(|template| !template.sharp))
        && let Some(speed) = speed::find(&microphone, &best.references)
        && (speed - 1.0).abs() > EASY_SLOPE
    {
        let other = attempt(speed, whiten_reference(take, speed)?)?;
        if other.evidence > best.evidence {
            best = other;
        }
    }
    let Some(template) = measure(&best) else {
        return Ok(None);
    };
    let matched = template.apply(&std::mem::take(&mut best.references));
    let runs = follow(
        std::slice::from_ref(&matched),
        &best.runs,
        template.sharp,
        0.5,
    )?;
    let lines = lines::fit_lines(&runs, &microphone, &matched, template.sharp);
    let Some(first) = lines.first() else {
        return Ok(None);
    };

    // A whole first lag spares a take with no drift and no jump from being interpolated.
    let lag_at = |line: &lines::Line, time: i64| {
        (time as f64 - best.speed * (time as f64 - line.lag_at(time))) * decimation as f64
    };
    let first_lag = lag_at(first, 0);
    let segment = |line: &lines::Line, start: i64, gap: i64| Segment {
        start: start * decimation,
        gap: gap * decimation,
        lag: lag_at(line, start) - first_lag + first_lag.round(),
        slope: 1.0 - best.speed + best.speed * line.slope,
    };
    let (mut segments, mut earliest) = (vec![segment(first, 0, 0)], 0);
    for [old, new] in lines.array_windows() {
        let (start, gap) = jumps::place_jump(&microphone, &matched, old, new, earliest);
        segments.push(segment(new, start, gap));
        earliest = start;
    }
    let (delay, first_arrival) = (
        first_lag.round() as i64 - offset.samples,
        template.first_arrival() * decimation,
    );
    let is_in_reach =
        ENGINE_DELAY_SECONDS.contains(&((delay - first_arrival) as f64 / take.rate()));
    Ok(Some(Alignment {
        timeline: Timeline { segments },
        expected: offset.samples,
        first_echo: Some(first.first * decimation),
        lead: if is_in_reach {
            delay
        } else {
            first_arrival + take.samples(LEAD_SECONDS)
        },
    }))
}

fn whiten(
    take: Take,
    length: i64,
    is_reference: bool,
    read: impl Fn(Range<i64>) -> Result<Vec<f32>>,
) -> Result<Whitened> {
    let mut whitener = Whitener::new(take.rate(), is_reference);
    for start in (0..length).step_by(BATCH as usize) {
        whitener.push(&read(start..length.min(start + BATCH))?);
    }
    Ok(whitener.finish())
}

/// The reference's sides, at `speed`.
fn whiten_reference(take: Take, speed: f64) -> Result<Vec<Whitened>> {
    let mut timeline = Timeline::constant(0);
    timeline.segments[0].slope = 1.0 - speed;
    let (channels, length) = (take.reference.channels(), take.reference.length());
    let side = |side: usize| {
        whiten(take, (length as f64 / speed) as i64, true, |span| {
            let read = |channel| timeline.read(take.reference, channel, span.clone());
            let samples: Vec<_> = (side..channels)
                .step_by(2)
                .map(read)
                .collect::<Result<_>>()?;
            Ok(whitened::sum(samples.iter().map(Vec::as_slice)))
        })
    };
    (0..channels.min(2)).into_par_iter().map(side).collect()
}
