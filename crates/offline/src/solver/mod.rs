//! Solves for a microphone's echo, a stretch at a time, and keeps the adaptive filter's estimate
//! wherever that is the better.

mod blend;
mod change;
mod chunk_filter;
mod curve;
mod pilot;
mod reverberation;
mod settle;
mod spectra;
mod spill;
mod states;
mod stretch;
mod timing;
mod turns;
mod variation;
mod wire;

use std::ops::Range;
use std::sync::mpsc::Receiver;

use anyhow::Result;
use rayon::prelude::*;

use self::blend::blend;
use self::change::Change;
use self::chunk_filter::ChunkFilter;
use self::settle::settle;
use self::spectra::{Shape, TOP_HZ};
pub(crate) use self::spill::estimate_spill;
use self::stretch::{Course, MARGIN_SECONDS, Stretch};
use super::spans::Spans;
use super::spool::Spool;
use super::take::Take;
use super::timeline::Timeline;
use crate::parts::Part;
use crate::progress::Advance;
use crate::quantile::quantile;

/// Neighbouring stretches are crossfaded over twice this.
const FADE_SECONDS: f32 = 0.05;
/// How far beyond a stretch the adaptive filter's errors are read.
pub(crate) const AROUND_SECONDS: f32 = FADE_SECONDS + MARGIN_SECONDS;
/// How often a stretch may be cut at a change of the path, and its parts again. It bounds the work
/// in a room that never keeps still.
const MOST_CUTS: usize = 3;
/// A stretch's reference is too faint to have an echo under this share of the loudest stretch's power.
const FAINT: f32 = 0.01;
/// By this many standard errors must some chunk's fit be better than subtracting nothing. Chance
/// gives several, since the prior variances have seen the held-out frames.
const PROOF: f32 = 12.0;

pub(crate) struct Solution {
    /// The estimate.
    pub echo: Spool,
    /// Whether least squares found an echo anywhere.
    pub proven: bool,
    /// Where the reference plays, and no echo of it was found.
    pub unsolved: Spans,
    /// When the lag jumps, and by how much.
    pub jumps: Vec<(i64, f64)>,
    /// Medians over the stretches: the lag's growth for each sample, the reverberation time and
    /// the filter's length.
    pub slope: f64,
    pub reverberation: Option<f64>,
    pub tail: Option<f64>,
}

/// What was found in some stretches.
#[derive(Default)]
pub(crate) struct Solved {
    findings: Vec<Finding>,
    played: Vec<Played>,
    jumps: Vec<(i64, f64)>,
}

/// Adds a part's estimate to `echo`.
///
/// `errors` are what the adaptive filter leaves of the microphone. They may still be under way:
/// `written` tells of each length that they reach, and is closed at the end.
pub(crate) fn solve(
    part: &Part,
    timeline: &Timeline,
    (errors, written): (&Spool, Receiver<i64>),
    echo: &Spool,
    advance: Advance,
) -> Result<Solved> {
    let take = part.take;
    let mut solver = Solver {
        take,
        timeline,
        errors,
        echo,
        solved: Solved::default(),
    };
    for span in &part.stretches {
        let needed = (span.end + take.samples(AROUND_SECONDS)).min(take.length());
        if errors.length() < needed && !written.iter().any(|length| length >= needed) {
            // Whatever stopped the errors short has a failure of its own to report.
            break;
        }
        solver.solve(span.clone(), MOST_CUTS)?;
        advance(1.0 / part.stretches.len() as f64)?;
    }
    // The engine must not find the channel closed while it finishes.
    written.iter().for_each(drop);
    Ok(solver.solved)
}

impl Solution {
    /// Of all a microphone's parts, in order.
    pub fn of(parts: Vec<Solved>, timeline: &Timeline, echo: Spool) -> Self {
        let mut all = Solved::default();
        for part in parts {
            all.findings.extend(part.findings);
            all.played.extend(part.played);
            all.jumps.extend(part.jumps);
        }
        let median = |figure: fn(&Finding) -> Option<f64>| {
            quantile(all.findings.iter().filter_map(figure), 0.5)
        };
        let loudest = (all.played.iter()).fold(0.0, |most, part| part.power.max(most));
        let mut unsolved = Spans::default();
        for part in &all.played {
            if !part.has_echo && part.power > FAINT * loudest {
                unsolved.add(part.span.clone(), 0);
            }
        }
        Self {
            proven: !all.findings.is_empty(),
            unsolved,
            slope: median(|finding| Some(finding.slope)).unwrap_or(timeline.segments[0].slope),
            reverberation: median(|finding| finding.reverberation),
            tail: median(|finding| Some(finding.tail)),
            jumps: all.jumps,
            echo,
        }
    }
}

/// Of a stretch that has an echo.
struct Finding {
    slope: f64,
    reverberation: Option<f64>,
    tail: f64,
}

/// A stretch, and the mean power of its reference.
struct Played {
    span: Range<i64>,
    power: f32,
    has_echo: bool,
}

struct Solver<'a> {
    take: Take<'a>,
    timeline: &'a Timeline,
    errors: &'a Spool,
    echo: &'a Spool,
    solved: Solved,
}

impl Solver<'_> {
    fn solve(&mut self, span: Range<i64>, cuts: usize) -> Result<()> {
        let (length, fade) = (self.take.length(), self.take.samples(FADE_SECONDS));
        let faded = (span.start - fade).max(0)..(span.end + fade).min(length);
        let mut stretch = Stretch::read(
            self.take,
            Some(self.errors),
            faded.clone(),
            self.timeline.clone(),
        )?;
        let power = stretch.reference_energy() / (faded.end - faded.start) as f32;
        let mut estimate = if power == 0.0 {
            stretch.adaptive_estimate()
        } else {
            let pilot = settle(&mut stretch, true)?;
            let shape = pilot.trimmed_shape();
            let change = if cuts > 0 {
                change::find_change(&pilot)
            } else {
                None
            };
            drop(pilot);
            match change {
                None => self.improve(&stretch, &shape),
                Some(Change::Once(time)) => {
                    drop(stretch);
                    self.solve(span.start..time, cuts - 1)?;
                    return self.solve(time..span.end, cuts - 1);
                }
                Some(Change::InTurns(spans)) => {
                    let mut estimate = |other: Spans| -> Result<_> {
                        stretch.excluded = other;
                        stretch.follow(Course::along(self.timeline.clone()))?;
                        let shape = settle(&mut stretch, true)?.trimmed_shape();
                        Ok(self.improve(&stretch, &shape))
                    };
                    let estimates = [estimate(spans.complement())?, estimate(spans)?];
                    turns::join(stretch.heard(), estimates, self.take.rate())
                }
            }
        };
        // The corrections differ from stretch to stretch, so the sizes are the alignment's.
        let kept = &stretch.course().timeline.segments;
        let jumps = (self.timeline.segments.array_windows())
            .filter(|[_, new]| kept.iter().any(|kept| kept.start == new.start));
        let jumps = jumps.map(|[old, new]| (new.start - new.gap, new.lag - old.lag_at(new.start)));
        self.solved
            .jumps
            .extend(jumps.filter(|(time, _)| span.contains(time)));
        self.solved.played.push(Played {
            span: span.clone(),
            power,
            has_echo: estimate.iter().any(|&sample| sample != 0.0),
        });

        let ramp = |distance: i64| ((distance + fade) as f32 / (2 * fade) as f32).min(1.0);
        for (time, estimate) in faded.clone().zip(&mut estimate) {
            let rise = if span.start > 0 {
                ramp(time - span.start)
            } else {
                1.0
            };
            let fall = if span.end < length {
                ramp(span.end - time)
            } else {
                1.0
            };
            *estimate *= rise * fall;
        }
        self.echo.add(0, faded.start, &estimate)
    }

    /// Fits every chunk, and blends the result into the adaptive filter's estimate if it proves an
    /// echo.
    fn improve(&mut self, stretch: &Stretch, shape: &Shape) -> Vec<f32> {
        let (spectra, mut estimate) = (stretch.analyse(shape, TOP_HZ), stretch.adaptive_estimate());
        let filters = (0..spectra.chunks)
            .into_par_iter()
            .map(|chunk| ChunkFilter::new(&spectra, chunk));
        let (taps, (mut errors, mut held_out)): (Vec<_>, (Vec<_>, Vec<_>)) = filters
            .map(|filter| (filter.fit.taps, (filter.errors, filter.held_out)))
            .unzip();
        rayon::join(
            || spectra.make_heard(&mut errors),
            || spectra.make_heard(&mut held_out),
        );
        let (changes, proofs): (Vec<_>, Vec<_>) =
            (errors.into_par_iter().zip(held_out).enumerate())
                .map(|(chunk, (errors, held_out))| blend(&spectra, chunk, &errors, &held_out))
                .unzip();
        if proofs.iter().all(|proof| proof.significance() < PROOF) {
            return estimate;
        }
        for (sample, change) in estimate.iter_mut().zip(stretch.restore(&spectra, &changes)) {
            *sample += change;
        }
        let middle = stretch.span.start.midpoint(stretch.span.end);
        self.solved.findings.push(Finding {
            slope: stretch.course().timeline.segment_at(middle).slope,
            reverberation: reverberation::reverberation(&spectra, &taps),
            tail: ((shape.lags.end - 1) * shape.hop as isize) as f64,
        });
        estimate
    }
}
