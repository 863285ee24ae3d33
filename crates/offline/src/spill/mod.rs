//! Takes the microphones' own sound out of the reference, so that removing the echo cannot remove
//! the voice.
//!
//! The engine's fit of both ways says when, and at what lag, a microphone is in the reference. The
//! solver then runs with the roles swapped: each reference channel is modelled from the microphones.

mod evidence;

use std::ops::Range;

use anecho_dsp::simd::energy;
use anyhow::Result;

use self::evidence::{Sighting, find};
use crate::alignment::Alignment;
use crate::parts::stretches;
use crate::progress::{Advance, Progress, for_each_in_shares, in_shares};
use crate::quantile::quantile;
use crate::solver::estimate_spill;
use crate::spans::Spans;
use crate::spool::Spool;
use crate::take::Take;
use crate::timeline::{Segment, Timeline};

/// The spill dominates where it has this many times the energy of what is left of the reference,
/// over the next time. What is left may then be just the error of its removal.
const DOMINANT: f32 = 2.0;
const LEVEL_SECONDS: f32 = 0.04;
/// Microphones that explain this share of what the first does are taken out with it, as the sides
/// of a stereo file must be.
const ALIKE: f32 = 0.8;
/// More than the solver reads around a stretch.
const MARGIN_SECONDS: f32 = 4.0;

#[derive(Default)]
pub(crate) struct Removal {
    /// By microphone, when its sound was in the reference.
    pub passages: Vec<Spans>,
    /// The parts of the reference that held little else.
    pub dominated: Spans,
}

/// `takes` and `alignments` are by microphone. Their common reference is overwritten.
pub(crate) fn remove(
    takes: &[Take],
    alignments: &[Alignment],
    progress: &dyn Progress,
) -> Result<Removal> {
    let mut removal = Removal {
        passages: vec![Spans::default(); takes.len()],
        ..Removal::default()
    };
    // A microphone that hears the same talker as a misrouted one seems to be in the reference too,
    // until that one is taken out.
    let mut suspects = Vec::from_iter(0..takes.len());
    while !suspects.is_empty() {
        let mut found = for_each_in_shares(
            progress,
            "Comparing",
            &suspects,
            usize::MAX,
            |&microphone, advance| {
                Ok((
                    microphone,
                    find(takes[microphone], &alignments[microphone], advance)?,
                ))
            },
        )?;
        found.retain(|(_, sightings)| !sightings.is_empty());
        let strength = |(_, sightings): &(usize, Vec<Sighting>)| {
            sightings.iter().map(|s| s.share).sum::<f32>()
        };
        let least = ALIKE * found.iter().map(strength).fold(0.0, f32::max);
        let weaker = found.extract_if(.., |found| strength(found) < least);
        suspects = weaker.map(|(microphone, _)| microphone).collect();
        in_shares(progress, "Separating", |advance| {
            remove_found(takes, &found, &mut removal, advance)
        })?;
    }
    Ok(removal)
}

/// `found` are some microphones, each with its sightings.
fn remove_found(
    takes: &[Take],
    found: &[(usize, Vec<Sighting>)],
    removal: &mut Removal,
    advance: Advance,
) -> Result<()> {
    let (take, reference) = (takes[0], takes[0].reference);
    for span in stretches(reference.length(), take) {
        let (mut seen, mut lines) = (Spans::default(), Vec::new());
        for (microphone, sightings) in found {
            let within = sightings
                .iter()
                .filter(|s| span.contains(&s.span.start.max(0)));
            let within = Vec::from_iter(within);
            within.iter().for_each(|s| seen.add(s.span.clone(), 0));
            lines.extend(inverse_line(&within).map(|line| (*microphone, line)));
        }
        if !lines.is_empty() {
            let ignored = seen.complement();
            let sources = copy_sources(takes, &lines, &span)?;
            let swapped = Take {
                recording: reference,
                reference: &sources,
                ignored: &ignored,
                ..take
            };
            for present in subtract(swapped, &span, &mut removal.dominated)?.iter() {
                for (microphone, line) in &lines {
                    let [from, to] = [present.start, present.end]
                        .map(|time| line.played_at(time).clamp(0, take.length()));
                    if from < to {
                        removal.passages[*microphone].add(from..to, take.samples(1.0));
                    }
                }
            }
        }
        advance((span.end - span.start) as f64 / reference.length() as f64)?;
    }
    Ok(())
}

/// Which moment of a microphone each moment of the reference holds, by the median sighting.
fn inverse_line(sightings: &[&Sighting]) -> Option<Timeline> {
    let slope = sightings.first()?.slope;
    let slope = -slope / (1.0 - slope);
    let lags = sightings.iter().map(|s| -s.lag - slope * s.span.end as f64);
    let segment = Segment {
        start: 0,
        gap: 0,
        lag: quantile(lags, 0.5)?.round(),
        slope,
    };
    Some(Timeline {
        segments: vec![segment],
    })
}

/// The microphones that have `lines`, in step with the reference around `span`.
fn copy_sources(takes: &[Take], lines: &[(usize, Timeline)], span: &Range<i64>) -> Result<Spool> {
    let sources = takes[0].reference.beside(lines.len())?;
    let margin = takes[0].samples(MARGIN_SECONDS);
    let around = (span.start - margin).max(0)..span.end + margin;
    for (index, (microphone, line)) in lines.iter().enumerate() {
        let take = takes[*microphone];
        let samples = line.read(take.recording, take.channel, around.clone())?;
        sources.write(index, around.start, &samples)?;
    }
    Ok(sources)
}

/// Subtracts the spill from `span` of every channel, and adds to where it has `dominated`. Returns
/// when there was any.
fn subtract(swapped: Take, span: &Range<i64>, dominated: &mut Spans) -> Result<Spans> {
    let length = swapped.samples(LEVEL_SECONDS);
    let mut excesses = vec![0.0; ((span.end - span.start) / length + 1) as usize];
    let mut present = Spans::default();
    for channel in 0..swapped.recording.channels() {
        let take = Take { channel, ..swapped };
        let spill = estimate_spill(take, span.clone(), &mut present)?;
        let mut kept = take.read(span.clone())?;
        kept.iter_mut()
            .zip(&spill)
            .for_each(|(x, spill)| *x -= spill);
        let parts = spill
            .chunks(length as usize)
            .zip(kept.chunks(length as usize));
        for (excess, (spill, kept)) in excesses.iter_mut().zip(parts) {
            *excess += energy(spill) - DOMINANT * energy(kept);
        }
        take.recording.write(channel, span.start, &kept)?;
    }
    let starts = (span.start..).step_by(length as usize);
    for (start, _) in starts.zip(excesses).filter(|(_, excess)| *excess > 0.0) {
        dominated.add(start..start + length, length);
    }
    Ok(present)
}
