//! Turns the solver's unknowns into partitions for the audio thread.

use anecho_dsp::decay::energy_beyond;
use anecho_dsp::least_squares::{Cell, FUTURE_FRAMES, ShortTimeTransform};
use anecho_dsp::level::TINY;
use anecho_dsp::simd::{Lanes, energy, vectorized};
use anecho_dsp::transform::{Spectrum, Transform};
use anecho_dsp::vector::Complex;

use crate::refined_filter::RefinedFilter;

/// Each vector of bins has one solution: for each source in turn, its `columns` unknowns.
pub(super) fn write_weights(
    solutions: &[Vec<Cell>],
    columns: usize,
    frames: &mut ShortTimeTransform,
    block_transform: &mut Transform,
    filter: &mut RefinedFilter,
) {
    let (block, partitions) = (block_transform.size() / 2, filter.partitions);
    let (chunks, mut spectrum) = (filter.shares.lanes().len(), Spectrum::new(2 * block));
    filter
        .weights
        .resize(filter.sources.len() * chunks * partitions, Cell::default());
    let mut response = vec![0.0; partitions * block];
    for (source, weights) in filter.weights.chunks_mut(chunks * partitions).enumerate() {
        response.fill(0.0);
        for column in 0..columns {
            let unknowns = solutions
                .iter()
                .map(|solution| solution[source * columns + column]);
            frames.add_response(
                unknowns,
                column as isize - FUTURE_FRAMES as isize,
                &mut response,
            );
        }
        if !energy(&response).is_finite() {
            response.fill(0.0);
        }
        for (partition, taps) in response.chunks(block).enumerate() {
            block_transform.forward_padded(taps, &mut spectrum);
            for chunk in 0..chunks {
                weights[chunk * partitions + partition] =
                    [spectrum.re.lanes()[chunk], spectrum.im.lanes()[chunk]];
            }
        }
    }
}

/// Writes each column's share of the echo. `played` is the reference's power in each bin.
pub(super) fn measure_profile(solutions: &[Vec<Cell>], played: &[Lanes], profile: &mut [f32]) {
    profile.fill(0.0);
    vectorized!(|simd| {
        for (solution, &played) in solutions.iter().zip(played) {
            for (index, &unknown) in solution.iter().enumerate() {
                profile[index % profile.len()] +=
                    (Complex::load(simd, unknown).power() * played).sum();
            }
        }
    });
    let total = profile.iter().sum::<f32>() + TINY;
    profile.iter_mut().for_each(|share| {
        *share = if total.is_finite() {
            *share / total
        } else {
            0.0
        }
    });
}

/// The share of the echo after the user's tail, which is three quarters of the filter.
pub(super) fn share_beyond_tail(profile: &[f32]) -> f32 {
    let past = &profile[FUTURE_FRAMES..];
    let beyond = &past[(3 * past.len()).div_ceil(4)..];
    // The last column takes up some of what lies beyond it.
    beyond.iter().sum::<f32>() + energy_beyond(&past[..past.len() - 1])
}
