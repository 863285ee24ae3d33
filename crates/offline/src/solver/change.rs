//! Finds where the echo path changes within a stretch: once, or to and fro.
//!
//! One filter then fits neither path, and in each bin the error follows the estimate with one gain
//! on the one and another on the other.

use anecho_dsp::least_squares::Cell;
use anecho_dsp::level::TINY;
use anecho_dsp::simd::{LANES, Lanes, vectorized};
use anecho_dsp::vector::{Complex, Vectors};

use super::chunk_filter::ChunkFilter;
use super::pilot::Pilot;
use super::states::best_states;
use crate::spans::Spans;

/// A shorter part is left to the adaptive filter.
const LEAST_SECONDS: f32 = 2.0;
/// The squared difference of the gains over its variance, averaged over the bins, is about 1 in a
/// still room. Above this, two filters gain more than they lose by having less audio each.
const CLEAR: f32 = 2.0;
/// Paths that take turns are free to fit much more by chance. They must reach the first score, and
/// the second multiple of a single change's.
const CLEAR_TURNS: [f32; 2] = [8.0, 1.5];
/// The turns are searched for from so many first guesses, in the next number of rounds.
const GUESSES: usize = 8;
const ROUNDS: usize = 4;
/// What a turn must gain, in errors of each bin.
const TURN_COST: f32 = 0.5;

pub(super) enum Change {
    Once(i64),
    /// With the times of one of the two paths.
    InTurns(Spans),
}

/// The weighted product of the error and the estimate, and the estimate's weighted power.
type Term = (Cell, Lanes);

pub(super) fn find_change(pilot: &Pilot) -> Option<Change> {
    let (spectra, terms) = (&pilot.spectra, terms(pilot));
    let (least, bins) = (spectra.hops(LEAST_SECONDS), (LANES * terms.len()) as f32);
    let scores = scores(&terms, &Vec::from_iter(0..spectra.frames()));
    let frame = (least..scores.len().saturating_sub(least))
        .max_by(|&a, &b| scores[a].total_cmp(&scores[b]))?;
    let (score, states) = best_turns(&terms, spectra.hops(0.5 * LEAST_SECONDS));
    let count = states.iter().filter(|&&state| state).count();
    if score > (CLEAR_TURNS[0] * bins).max(CLEAR_TURNS[1] * scores[frame])
        && count.min(states.len() - count) >= least
    {
        let mut spans = Spans::default();
        spectra.add_times(&states, &mut spans);
        return Some(Change::InTurns(spans));
    }
    (scores[frame] > CLEAR * bins).then(|| Change::Once(spectra.time(frame)))
}

/// By chunk and then by frame.
fn terms(pilot: &Pilot) -> Vec<Vec<Term>> {
    let of_chunk = |fit: &ChunkFilter| {
        let heard = pilot.spectra.microphone(fit.chunk);
        vectorized!(|simd| {
            let mut terms = Vec::with_capacity(heard.len());
            for ((&heard, &error), &weight) in heard.iter().zip(&fit.errors).zip(&fit.weights) {
                let error = Complex::load(simd, error);
                let estimate = Complex::load(simd, heard).plus_scaled(error, -1.0);
                let product = Complex::zero(simd).plus_conjugate(error.scaled(weight), estimate);
                terms.push((product.lanes(), (estimate.power() * weight).lanes));
            }
            terms
        })
    };
    pilot.filters.iter().map(of_chunk).collect()
}

/// The score of a change after each of all the frames, when they come in this `order`.
fn scores(terms: &[Vec<Term>], order: &[usize]) -> Vec<f32> {
    let mut scores = vec![0.0; order.len()];
    for terms in terms {
        vectorized!(|simd| {
            let (mut product, mut energy) = (Complex::zero(simd), simd.load(TINY));
            let mut sums = Vec::with_capacity(order.len());
            for &frame in order {
                product = product.plus_scaled(Complex::load(simd, terms[frame].0), 1.0);
                energy += terms[frame].1;
                sums.push((product, energy));
            }
            for (score, (product_before, energy_before)) in scores.iter_mut().zip(sums) {
                let share = energy_before / energy;
                let excess = product_before.plus_scaled(product, share * -1.0).power();
                // The 1 keeps a side with no echo from counting.
                *score += (excess / (share * (energy - energy_before) + 1.0)).sum();
            }
        });
    }
    scores
}

/// The best division of the frames between two paths, and its score. Each guess gives one path
/// `length` frames.
fn best_turns(terms: &[Vec<Term>], length: usize) -> (f32, Vec<bool>) {
    let (frames, bins) = (terms[0].len(), (LANES * terms.len()) as f32);
    let search = |guess: usize| {
        let first = guess * (frames - length) / (GUESSES - 1);
        let mut states =
            Vec::from_iter((0..frames).map(|frame| (first..first + length).contains(&frame)));
        for _ in 0..ROUNDS {
            states = best_states(&preferences(terms, &states), TURN_COST * bins);
        }
        let mut order = Vec::from_iter(0..frames);
        order.sort_by_key(|&frame| states[frame]);
        let before = order.partition_point(|&frame| !states[frame]);
        (scores(terms, &order)[before.max(1) - 1], states)
    };
    let best = (0..GUESSES).map(search).max_by(|a, b| a.0.total_cmp(&b.0));
    best.unwrap_or_default()
}

/// For each frame, how much better it fits the gains of the frames whose state is true.
fn preferences(terms: &[Vec<Term>], states: &[bool]) -> Vec<f32> {
    let mut preferences = vec![0.0; states.len()];
    for terms in terms {
        vectorized!(|simd| {
            let mut sums = [(Complex::zero(simd), simd.load(1.0)); 2];
            for (&(product, energy), &state) in terms.iter().zip(states) {
                let sums = &mut sums[usize::from(state)];
                *sums = (
                    sums.0.plus_scaled(Complex::load(simd, product), 1.0),
                    sums.1 + energy,
                );
            }
            let (off, on) = (
                sums[0].0.scaled(sums[0].1.inverse()),
                sums[1].0.scaled(sums[1].1.inverse()),
            );
            let (apart, larger) = (
                on.plus_scaled(off, -1.0).scaled(2.0),
                on.power() - off.power(),
            );
            for (preference, &(product, energy)) in preferences.iter_mut().zip(terms) {
                *preference += apart
                    .dot(Complex::load(simd, product))
                    .minus(larger, energy)
                    .sum();
            }
        });
    }
    preferences
}
