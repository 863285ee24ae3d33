//! Solves for each microphone's echo, a stretch at a time, and keeps the adaptive filter's estimate
//! wherever that is the better.

mod blend;
mod change;
mod chunk_filter;
mod pilot;
mod reverberation;
mod spectra;
mod timing;

use std::ops::Range;
use std::sync::mpsc::Receiver;

use anyhow::Result;
use rayon::prelude::*;

use self::blend::blend;
use self::chunk_filter::ChunkFilter;
use self::pilot::Pilot;
use self::spectra::{MARGIN_SECONDS, Shape, Stretch};
use super::alignment::Alignment;
use super::spool::Spool;
use super::take::Take;
use super::timeline::Timeline;
use crate::progress::Advance;

/// Longer stretches would gain little, and need more memory and a stiller room.
const STRETCH_SECONDS: f32 = 48.0;
/// Neighbouring stretches are crossfaded over twice this.
const FADE_SECONDS: f32 = 0.05;
/// How often a stretch may be cut at a change of the path, and its parts again. It bounds the work
/// in a room that never keeps still.
const MOST_CUTS: usize = 3;
/// Each correction of the timing leaves a small part of the error before it.
const MOST_CORRECTIONS: usize = 5;
/// Above this the adaptive filter's estimate stands.
const TOP_HZ: f32 = 24_000.0;
/// By this many standard errors must some chunk's fit be better than subtracting nothing. Chance
/// gives several, since the prior variances have seen the held-out frames.
const PROOF: f32 = 12.0;

pub(crate) struct Solution {
    /// The estimate for each microphone.
    pub echo: Spool,
    /// Whether least squares found an echo anywhere.
    pub proven: bool,
    /// Medians over the stretches: the lag's growth for each sample, the reverberation time and
    /// the filter's length.
    pub slope: f64,
    pub reverberation: Option<f64>,
    pub tail: Option<f64>,
}

/// `errors` are what the adaptive filter leaves of the microphones. They may still be under way:
/// `written` tells of each length that they reach, and is closed at the end.
pub(crate) fn solve(
    take: &Take,
    alignment: &Alignment,
    errors: &Spool,
    written: Receiver<i64>,
    advance: Advance,
) -> Result<Solution> {
    let mut solver = Solver {
        take,
        alignment,
        errors,
        echo: Spool::like(errors)?,
        findings: Vec::new(),
    };
    let (length, microphones) = (take.microphones.length(), take.microphones.channels());
    let count = (length as u64).div_ceil(take.samples(STRETCH_SECONDS) as u64) as i64;
    for index in 0..count {
        let span = index * length / count..(index + 1) * length / count;
        let needed = span.end + take.samples(FADE_SECONDS) + take.samples(MARGIN_SECONDS);
        if !written.iter().any(|length| length >= needed) && errors.length() < length {
            // Whatever stopped the errors short has a failure of its own to report.
            break;
        }
        for microphone in 0..microphones {
            solver.solve(microphone, span.clone(), MOST_CUTS)?;
            advance(1.0 / (count as f64 * microphones as f64))?;
        }
    }
    let median = |figure: fn(&Finding) -> Option<f64>| {
        let mut values: Vec<_> = solver.findings.iter().filter_map(figure).collect();
        values.sort_by(f64::total_cmp);
        values.get(values.len() / 2).copied()
    };
    Ok(Solution {
        proven: !solver.findings.is_empty(),
        slope: median(|finding| Some(finding.slope))
            .unwrap_or(alignment.timeline.segments[0].slope),
        reverberation: median(|finding| finding.reverberation),
        tail: median(|finding| Some(finding.tail)),
        echo: solver.echo,
    })
}

/// Of a stretch that has an echo.
struct Finding {
    slope: f64,
    reverberation: Option<f64>,
    tail: f64,
}

struct Solver<'a> {
    take: &'a Take,
    alignment: &'a Alignment,
    errors: &'a Spool,
    echo: Spool,
    findings: Vec<Finding>,
}

impl Solver<'_> {
    fn solve(&mut self, microphone: usize, span: Range<i64>, cuts: usize) -> Result<()> {
        let (length, fade) = (
            self.take.microphones.length(),
            self.take.samples(FADE_SECONDS),
        );
        let faded = (span.start - fade).max(0)..(span.end + fade).min(length);
        let mut stretch = Stretch::read(
            self.take,
            self.errors,
            microphone,
            faded.clone(),
            self.alignment,
        )?;
        let mut estimate = stretch.adaptive_estimate();
        if stretch.has_reference() {
            let (pilot, slope) = self.settle(&mut stretch)?;
            if cuts > 0
                && let Some(change) = change::find_change(&pilot)
            {
                drop((stretch, estimate, pilot));
                self.solve(microphone, span.start..change, cuts - 1)?;
                return self.solve(microphone, change..span.end, cuts - 1);
            }
            self.findings.extend(improve(
                &stretch,
                &pilot.trimmed_shape(),
                slope,
                &mut estimate,
            ));
        }

        let mut sum = self.echo.read(microphone, faded.clone())?;
        let ramp = |distance: i64| ((distance + fade) as f32 / (2 * fade) as f32).min(1.0);
        for ((time, sum), estimate) in faded.clone().zip(&mut sum).zip(estimate) {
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
            *sum += rise * fall * estimate;
        }
        self.echo.write(microphone, faded.start, &sum)
    }

    /// Corrects the stretch's timing for as long as that helps. Returns the last pilot, and the
    /// lag's slope.
    fn settle(&self, stretch: &mut Stretch) -> Result<(Pilot, f64)> {
        let mut timeline = self.alignment.timeline.clone();
        let mut pilot = Pilot::new(stretch, &Pilot::first_shape(stretch));
        // A path that moves, or a change of chord, can pass for a small drift.
        if timeline.segments[0].slope != 0.0 {
            let level = timeline.without_drift(&stretch.span);
            adopt_if_better(stretch, level, &mut timeline, &mut pilot)?;
        }
        for _ in 0..MOST_CORRECTIONS {
            let Some(corrected) = timing::corrected(&timeline, &pilot, self.take.rate()) else {
                break;
            };
            if !adopt_if_better(stretch, corrected, &mut timeline, &mut pilot)? {
                break;
            }
        }
        let middle = timeline.index_at(stretch.span.start.midpoint(stretch.span.end));
        Ok((pilot, timeline.segments[middle].slope))
    }
}

/// Replaces `timeline` and its `pilot` if the `proposed` one fits better, and says whether it did.
fn adopt_if_better(
    stretch: &mut Stretch,
    proposed: Timeline,
    timeline: &mut Timeline,
    pilot: &mut Pilot,
) -> Result<bool> {
    stretch.align(&proposed)?;
    let next = Pilot::new(stretch, &pilot.spectra.shape);
    let better = next.cost() < pilot.cost();
    if better {
        (*timeline, *pilot) = (proposed, next);
    } else {
        stretch.align(timeline)?;
    }
    Ok(better)
}

/// Fits every chunk, and blends the result into the adaptive filter's `estimate` if it proves an
/// echo.
fn improve(stretch: &Stretch, shape: &Shape, slope: f64, estimate: &mut [f32]) -> Option<Finding> {
    let spectra = stretch.analyse(shape, TOP_HZ);
    let filters = (0..spectra.chunks)
        .into_par_iter()
        .map(|chunk| ChunkFilter::new(&spectra, chunk));
    let (taps, (errors, held_out)): (Vec<_>, (Vec<_>, Vec<_>)) = filters
        .map(|filter| (filter.fit.taps, (filter.errors, filter.held_out)))
        .unzip();
    let (errors, held_out) =
        rayon::join(|| spectra.as_heard(errors), || spectra.as_heard(held_out));
    let (changes, proofs): (Vec<_>, Vec<_>) = (0..spectra.chunks)
        .into_par_iter()
        .map(|chunk| blend(&spectra, chunk, errors.chunk(chunk), held_out.chunk(chunk)))
        .unzip();
    if proofs.iter().all(|proof| proof.significance() < PROOF) {
        return None;
    }
    let change = spectra.synthesise(&changes);
    let change = &change[(stretch.span.start - spectra.start) as usize..];
    estimate
        .iter_mut()
        .zip(change)
        .for_each(|(sample, change)| *sample += change);
    Some(Finding {
        slope,
        reverberation: reverberation::reverberation(&spectra, &taps),
        tail: ((shape.lags.end - 1) * shape.hop as isize) as f64,
    })
}
