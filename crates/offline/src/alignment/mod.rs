//! Finds the lag throughout a take: its offset, its drift, and its jumps and gaps.
//!
//! A first path through the candidate lags shows the pattern of the echo's arrivals. A second one,
//! against the reference as heard through that pattern, is fitted with straight lines.

mod candidates;
mod correlation;
mod cross_talk;
mod jumps;
mod lines;
mod path;
mod template;
mod whitened;

use std::ops::{Range, RangeInclusive};

use anyhow::Result;
use rayon::prelude::*;

use self::path::Run;
use self::template::Template;
use self::whitened::Whitened;
use super::take::Take;
use super::timeline::{Segment, Timeline};
use crate::progress::Advance;

/// The engine gets the reference as the files have it if the echo then starts within these times,
/// so that it does just what it does in `anecho process`.
const ENGINE_DELAY_SECONDS: RangeInclusive<f64> = -0.002..=1.0;
/// Otherwise it gets it this long before the first arrival, in case a weaker one was missed.
const LEAD_SECONDS: f32 = 0.04;
/// The first path's lag in one of this many windows is a candidate for the second.
const SUGGESTION_WINDOWS: usize = 16;

/// How far the reference's first sample lies after the microphones', before any search.
#[derive(Clone, Copy)]
pub(crate) struct Offset {
    pub samples: i64,
    /// Whether the user gave it. If not, it is only a hint.
    pub certain: bool,
}

pub(crate) struct Alignment {
    /// Of the strongest arrival.
    pub(crate) timeline: Timeline,
    /// How much earlier than that the engine gets the reference.
    lead: i64,
    /// In order: when the reference holds mainly the talker's own voice.
    spill: Vec<Range<i64>>,
}

impl Alignment {
    /// The lag at the start of the take.
    pub fn lag(&self) -> f64 {
        self.timeline.segments[0].lag
    }

    /// When the lag jumps, and by how much.
    pub fn jumps(&self) -> impl Iterator<Item = (i64, f64)> {
        let pairs = self.timeline.segments.array_windows();
        pairs.map(|[old, new]| (new.start - new.gap, new.lag - old.lag_at(new.start)))
    }

    pub(crate) fn is_spill(&self, time: i64) -> bool {
        let next = self.spill.partition_point(|span| span.end <= time);
        self.spill
            .get(next)
            .is_some_and(|span| span.contains(&time))
    }

    /// The reference for the engine, during `span` of the microphones.
    pub fn reference(&self, take: &Take, span: Range<i64>) -> Result<Vec<Vec<f32>>> {
        let span = span.start + self.lead..span.end + self.lead;
        (0..take.reference.channels())
            .map(|channel| self.timeline.read(&take.reference, channel, span.clone()))
            .collect()
    }
}

/// If the take shows no lag, the result is the `offset` throughout.
pub(crate) fn align(take: &Take, offset: Offset, advance: Advance) -> Result<Alignment> {
    let plain = Alignment {
        timeline: Timeline::constant(offset.samples),
        lead: 0,
        spill: Vec::new(),
    };
    let decimation = whitened::decimation(take.rate());
    let (microphone, references) = whiten(take, decimation)?;
    let decimation = decimation as i64;
    let expected = offset.samples / decimation;
    let follow = |references: &[Whitened], earlier: &[Run], may_jump: bool| -> Result<_> {
        let advance = &|share| advance(share / 2.0);
        let mut lags =
            candidates::candidates(&microphone, references, expected, offset.certain, advance)?;
        for (start, lag) in earlier
            .iter()
            .flat_map(|run| run.windows.iter().step_by(SUGGESTION_WINDOWS))
        {
            lags[(start / candidates::GROUP) as usize].push(*lag);
        }
        let mut runs = path::best_path(&microphone, references, &lags, expected, may_jump);
        let spill = cross_talk::remove_spill(&mut runs, &microphone, references);
        Ok((runs, spill))
    };
    let (runs, first_spill) = follow(&references, &[], true)?;
    let Some(template) = Template::measure(&runs, &microphone, &references) else {
        return Ok(plain);
    };
    let matched = template.apply(&references);
    drop(references);
    let (runs, spill) = follow(std::slice::from_ref(&matched), &runs, template.sharp)?;
    let lines = lines::fit_lines(&runs, &microphone, &matched, template.sharp);
    let Some(first) = lines.first() else {
        return Ok(plain);
    };

    // A whole first lag spares a take with no drift and no jump from being interpolated.
    let first_lag = first.lag_at(0) * decimation as f64;
    let segment = |line: &lines::Line, start: i64, gap: i64| Segment {
        start: start * decimation,
        gap: gap * decimation,
        lag: line.lag_at(start) * decimation as f64 - first_lag + first_lag.round(),
        slope: line.slope,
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
    let spill = first_spill.or(spill);
    let lead = match &spill {
        // The engine knows the talker's spill by its coming after the talker.
        Some(spill) => spill.earlier_by * decimation / 2,
        None if ENGINE_DELAY_SECONDS.contains(&((delay - first_arrival) as f64 / take.rate())) => {
            delay
        }
        None => first_arrival + take.samples(LEAD_SECONDS),
    };
    let spans = spill.into_iter().flat_map(|spill| spill.spans);
    let spill = spans
        .map(|span| span.start * decimation..span.end * decimation)
        .collect();
    Ok(Alignment {
        timeline: Timeline { segments },
        lead,
        spill,
    })
}

/// The microphones' whitened signal, and the reference's. Its left and right sides are kept apart,
/// since channels in opposite phase have no sum.
fn whiten(take: &Take, decimation: usize) -> Result<(Whitened, Vec<Whitened>)> {
    let (microphones, references) = (take.microphones.channels(), take.reference.channels());
    let side = |side: usize| {
        let channels: Vec<_> = (side..references).step_by(2).collect();
        Whitened::new(&take.reference, &channels, decimation, true)
    };
    let (microphone, references) = rayon::join(
        || {
            Whitened::new(
                &take.microphones,
                &Vec::from_iter(0..microphones),
                decimation,
                false,
            )
        },
        || {
            (0..references.min(2))
                .into_par_iter()
                .map(side)
                .collect::<Result<_>>()
        },
    );
    Ok((microphone?, references?))
}
