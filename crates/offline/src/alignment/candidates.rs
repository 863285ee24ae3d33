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
/// The whole reference may be searched this often, and beyond that only for as long as the near
/// searches have taken. So the time stays proportional to the files' lengths.
const FREE_SEARCHES: i64 = 4;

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
    let mut credit = FREE_SEARCHES * (length / BLOCK + 2 * BLOCKS as i64);
    let (mut latest, mut lost_for) = (expected, 1_u32);
    let mut lists = Vec::new();
    for start in (0..groups).map(|group| group * GROUP) {
        let partition_of = |lag: i64| (lag + BLOCK - 1).div_euclid(BLOCK);
        let all = partition_of(start - length)..partition_of(start + GROUP) + 1;
        let around = |lag: i64, reach: i64| {
            (partition_of(lag) - reach).max(all.start)..(partition_of(lag) + reach + 1).min(all.end)
        };
        credit += 2 * NEAR;
        let searched = if certain {
            around(latest, 1)
        } else if lost_for.is_power_of_two() && credit >= all.end - all.start {
            credit -= all.end - all.start;
            all.clone()
        } else {
            around(latest, NEAR)
        };
        let mut peaks = search(microphone, references, start, searched.clone());
        let usual = search(microphone, references, start, around(expected, 1));
        let mut list = Vec::from_iter(nearest_equal(&usual[BLOCKS], expected).map(|peak| peak.lag));
        lost_for += 1;
        for (index, peaks) in peaks.iter_mut().enumerate() {
            if let Some(peak) = nearest_equal(peaks, latest) {
                list.push(peak.lag);
                // The sum is behind the times if the lag jumped within the group.
                if peak.deviations > CLEAR && (index < BLOCKS || lost_for > 0) {
                    (latest, lost_for) = (peak.lag, 0);
                }
            }
            peaks.sort_by(|a, b| b.height.total_cmp(&a.height));
            list.extend(peaks.iter().take(KEPT[index / BLOCKS]).map(|peak| peak.lag));
        }
        lists.push(list);
        advance(1.0 / groups as f64)?;
    }
    Ok(lists)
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
