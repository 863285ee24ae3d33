//! Lags that are worth following: the highest peaks of short and long correlations.

use std::ops::Range;

use anecho_dsp::simd::{energy, peak};
use anyhow::Result;
use rayon::prelude::*;

use super::correlation::Correlator;
use super::whitened::Whitened;
use crate::progress::Advance;

/// Two seconds: short enough to see between two jumps, and through a strong drift. Lags are
/// searched in partitions of this length too.
const BLOCK: i64 = 1 << 14;
/// The blocks whose correlations are also summed, which shows a faint echo.
const BLOCKS: usize = 8;
/// The samples that share a list of candidates.
pub(super) const GROUP: i64 = BLOCK * BLOCKS as i64;
/// The partitions that are searched on each side of the latest lag: a minute.
const NEAR: i64 = 30;
/// The peaks that are kept of each block, and of their sum.
const KEPT: [usize; 2] = [2, 6];
/// A peak of this many standard deviations is no accident, even among hours of lags.
const CLEAR: f32 = 9.0;
/// A peak of this share of the highest may be the same sound, repeated.
const EQUAL: f32 = 0.85;
/// While the echo is lost, the whole reference is searched whenever the take has gone on for this
/// share of its length. So no song is missed that plays to its end, and the time stays proportional
/// to the files' lengths. It is also searched after 1, 2 and 4 groups, and so on up to the next
/// number.
const SEARCHED_SHARE: f32 = 0.125;
const MOST_EARLY_GROUPS: u32 = 8;

#[derive(Clone, Copy)]
struct Peak {
    lag: i64,
    height: f32,
    deviations: f32,
}

/// The candidates for each [`GROUP`]. If the `expected` lag is `certain`, the search stays within
/// seconds of it, or of where the echo has since been followed to.
pub(super) fn candidates(
    microphone: &Whitened,
    references: &[Whitened],
    expected: i64,
    certain: bool,
    advance: Advance,
) -> Result<Vec<Vec<i64>>> {
    let groups = (microphone.length() + GROUP - 1) / GROUP;
    let length = references[0].length();
    let period = (SEARCHED_SHARE * length as f32 / GROUP as f32)
        .ceil()
        .max(1.0) as u32;
    let partition_of = |lag: i64| (lag + BLOCK - 1).div_euclid(BLOCK);
    let all = |start: i64| partition_of(start - length)..partition_of(start + GROUP) + 1;
    let near = |start: i64, lag: i64, reach: i64| {
        let (own, all) = (partition_of(lag), all(start));
        let partitions = (own - reach).max(all.start)..(own + reach + 1).min(all.end);
        search(microphone, references, start, partitions)
    };
    // The groups since the last with a clear peak, or since the start.
    let (mut latest, mut lost_for) = (expected, 1_u32);
    let mut lists: Vec<Vec<i64>> = Vec::new();
    for start in (0..groups).map(|group| group * GROUP) {
        let is_due = (lost_for.is_power_of_two() && lost_for <= MOST_EARLY_GROUPS)
            || (lost_for > 0 && lost_for.is_multiple_of(period));
        let peaks = match (certain, is_due) {
            (true, _) => near(start, latest, 1),
            (false, true) => search(microphone, references, start, all(start)),
            (false, false) => near(start, latest, NEAR),
        };
        let usual = near(start, expected, 1);
        let mut list = Vec::from_iter(nearest_equal(&usual[BLOCKS], expected).map(|peak| peak.lag));
        let is_clear = follow(peaks, &mut latest, &mut list);
        // The echo may have begun in the groups whose search did not reach it.
        let (mut lag, missed) = (latest, lists.iter_mut().enumerate().rev());
        for (group, list) in missed.take(usize::from(is_clear && lost_for > 1) * lost_for as usize)
        {
            if !follow(near(group as i64 * GROUP, lag, 1), &mut lag, list) {
                break;
            }
        }
        lost_for = if is_clear { 0 } else { lost_for + 1 };
        lists.push(list);
        advance(1.0 / groups as f64)?;
    }
    Ok(lists)
}

/// Adds the best of a group's `peaks` to its `list`. Returns whether any is clear, and then moves
/// `latest` to it.
fn follow(mut peaks: Vec<Vec<Peak>>, latest: &mut i64, list: &mut Vec<i64>) -> bool {
    let mut is_clear = false;
    for (index, peaks) in peaks.iter_mut().enumerate() {
        if let Some(peak) = nearest_equal(peaks, *latest) {
            list.push(peak.lag);
            // The sum is behind the times if the lag jumped within the group.
            if peak.deviations > CLEAR && (index < BLOCKS || !is_clear) {
                (*latest, is_clear) = (peak.lag, true);
            }
        }
        peaks.sort_by(|a, b| b.height.total_cmp(&a.height));
        list.extend(peaks.iter().take(KEPT[index / BLOCKS]).map(|peak| peak.lag));
    }
    is_clear
}

/// Of the peaks that are about as high as any, the one nearest to `lag`. In a reference that
/// repeats, the right peak is only one among many of its height.
fn nearest_equal(peaks: &[Peak], lag: i64) -> Option<Peak> {
    let top = peaks.iter().map(|peak| peak.height).fold(0.0, f32::max);
    let equals = peaks.iter().filter(|peak| peak.height >= EQUAL * top);
    equals.min_by_key(|peak| (peak.lag - lag).abs()).copied()
}

/// For each block of the group at `start`, and then for their sum, the peaks in every partition.
/// Partition p holds the lags up to p blocks.
fn search(
    microphone: &Whitened,
    references: &[Whitened],
    start: i64,
    partitions: Range<i64>,
) -> Vec<Vec<Peak>> {
    /// The partitions in one job. Each job first transforms a group's length of the reference.
    const JOB: usize = 32;
    let mut correlator = Correlator::new(BLOCK as usize);
    let blocks: Vec<_> = (start..microphone.length().min(start + GROUP))
        .step_by(BLOCK as usize)
        .map(|time| correlator.spectrum(microphone, time..time + BLOCK))
        .collect();
    let firsts = partitions.clone().step_by(JOB);
    let jobs: Vec<_> = firsts
        .flat_map(|first| references.iter().map(move |r| (first, r)))
        .collect();
    let found = jobs.par_iter().flat_map_iter(|&(first, reference)| {
        let mut correlator = Correlator::new(BLOCK as usize);
        let (mut spectra, mut found) = (Vec::new(), Vec::new());
        for partition in (first..partitions.end.min(first + JOB as i64)).rev() {
            while spectra.len() < blocks.len() {
                let time = start + (spectra.len() as i64 - partition) * BLOCK;
                spectra.push(correlator.spectrum(reference, time..time + 2 * BLOCK));
            }
            let mut total = vec![0.0; BLOCK as usize];
            for (index, (block, spectrum)) in blocks.iter().zip(&spectra).enumerate() {
                let correlation = correlator.correlate(block, spectrum);
                total
                    .iter_mut()
                    .zip(correlation)
                    .for_each(|(sum, x)| *sum += x);
                found.extend(highest(correlation, partition).map(|peak| (index, peak)));
            }
            found.extend(highest(&total, partition).map(|peak| (BLOCKS, peak)));
            spectra.remove(0);
        }
        found
    });
    let mut peaks = vec![Vec::new(); BLOCKS + 1];
    for (index, peak) in found.collect::<Vec<_>>() {
        peaks[index].push(peak);
    }
    peaks
}

/// The highest peak, and those of other pieces that about equal it.
fn highest(correlation: &[f32], partition: i64) -> impl Iterator<Item = Peak> {
    /// A quarter of a second, which is less than a beat.
    const PIECE: usize = 2048;
    let deviation = (energy(correlation) / BLOCK as f32 + 1.0).sqrt();
    let heights: Vec<f32> = correlation.chunks(PIECE).map(peak).collect();
    let top = peak(&heights);
    // Peaks that are only chance all come out about equal, and one of them is enough.
    let least = if top > CLEAR * deviation {
        EQUAL * top
    } else {
        top.max(1.0)
    };
    let pieces = heights
        .into_iter()
        .enumerate()
        .filter(move |(_, height)| *height >= least);
    pieces.filter_map(move |(piece, height)| {
        let within = correlation[piece * PIECE..]
            .iter()
            .position(|x| x.abs() == height)?;
        Some(Peak {
            lag: partition * BLOCK - (piece * PIECE + within) as i64,
            height,
            deviations: height / deviation,
        })
    })
}
