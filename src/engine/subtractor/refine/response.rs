//! Turns the solver's unknowns into partitions for the audio thread.

use crate::dsp::least_squares::{Cell, FUTURE_FRAMES, ShortTimeTransform};
use crate::dsp::level::TINY;
use crate::dsp::simd::{Lanes, energy, vectorized};
use crate::dsp::transform::{Spectrum, Transform};
use crate::dsp::vector::Complex;
use crate::engine::subtractor::profile;
use crate::engine::subtractor::refined_filter::RefinedFilter;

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

/// The share of the echo after the filter's end. `evidence` is each bin's weighted reference power.
pub(super) fn share_beyond_tail(
    solutions: &[Vec<Cell>],
    evidence: &[Lanes],
    columns: usize,
) -> f32 {
    let mut energies = vec![0.0; columns];
    vectorized!(|simd| {
        for (solution, &evidence) in solutions.iter().zip(evidence) {
            for (index, &unknown) in solution.iter().enumerate() {
                energies[index % columns] +=
                    (Complex::load(simd, unknown).power() * evidence).sum();
            }
        }
    });
    // The last columns take up some of what lies beyond them.
    let (within, last) = energies.split_at(columns - FUTURE_FRAMES);
    let beyond = profile::energy_beyond(within);
    beyond / (within.iter().chain(last).sum::<f32>() + TINY)
}
