//! The filter of one chunk, by reweighted least squares.
//!
//! The taps' prior variances are estimated along with them, from the chunk's sixteen bins, by
//! MacKay's rule: a tap's power over the share of it that the data determines. So the prior follows
//! the room's decay in each band, and taps that only noise would fill go to zero.

use std::ops::Range;

use super::spectra::Spectra;
use crate::dsp::least_squares::{
    Cell, NormalEquations, smoothed_power, subtract_model, weights_from,
};
use crate::dsp::level::TINY;
use crate::dsp::simd::{LANES, Lanes, sum};

/// The rounds of reweighting. Two more gain about 0.1 dB under a talker.
const ROUNDS: usize = 3;
/// The updates of the variances in a round.
const UPDATES: usize = 2;
/// A chunk in which no tap is determined this far holds no echo, and gets no further round.
const EMPTY: f32 = 0.05;
/// Overlapping frames repeat each other, so each counts for only this much of an observation.
const INDEPENDENT_SHARE: f32 = 0.5;
/// The share of a tap's variance that comes from each of its neighbours.
const NEIGHBOUR_SHARE: f32 = 0.1;
/// The variances start out falling at this rate on both sides of the strongest arrival. Where the
/// reference repeats, that gives the echo to the nearest taps.
const FIRST_DECAY_DB_PER_SECOND: f32 = 30.0;
/// The frames are dealt to this many folds, and each is predicted from the others.
const FOLDS: usize = 8;
/// They are dealt in blocks this long, or shorter if there are too few, so that a held-out frame
/// has little in common with the fitted ones.
const FOLD_SECONDS: f32 = 1.0;
/// The held-out error's share in a frame's weight. With none, a short take's filter would trust
/// the frames of voice that it happens to fit.
const HELD_SHARE: f32 = 0.5;

pub(super) struct Fit {
    pub chunk: usize,
    /// In the order of the columns.
    pub taps: Vec<Cell>,
    /// For each tap, the share of it that the data determines, averaged over the bins.
    pub determined: Vec<f32>,
    /// For each frame.
    pub errors: Vec<Cell>,
    /// Each frame's error under the filter that the other folds give.
    pub held_out: Vec<Cell>,
    pub weights: Vec<Lanes>,
    variances: Vec<Lanes>,
}

impl Fit {
    /// The first weights come from the adaptive filter's error.
    pub fn new(spectra: &Spectra, chunk: usize) -> Self {
        let columns = spectra.columns(chunk, 0..spectra.frames());
        let unknowns = columns.len() - 1;
        let mut fit = Self {
            chunk,
            taps: vec![Cell::default(); unknowns],
            determined: Vec::new(),
            errors: spectra.adaptive(chunk).into(),
            held_out: spectra.adaptive(chunk).into(),
            weights: Vec::new(),
            variances: Vec::new(),
        };
        fit.reweight(spectra);
        let mut factors = Vec::new();
        for round in 0..ROUNDS {
            let mut folds = vec![NormalEquations::new(unknowns); FOLDS];
            for (fold, frames) in blocks(spectra) {
                folds[fold].add(
                    &spectra.columns(chunk, frames.clone()),
                    &fit.weights[frames],
                );
            }
            let equations = merged(&folds, None, unknowns);
            if round == 0 {
                fit.variances = first_variances(spectra, &equations, unknowns);
            }
            for _ in 0..UPDATES {
                equations.solve(&fit.variances, &mut factors, &mut fit.taps);
                let determined = equations.determined(&fit.variances, &factors);
                fit.determined = determined
                    .iter()
                    .map(|shares| sum(&shares.0) / LANES as f32)
                    .collect();
                fit.update_variances(spectra.shape.lags.len());
            }
            equations.solve(&fit.variances, &mut factors, &mut fit.taps);
            subtract_model(&columns, &fit.taps, &mut fit.errors);
            fit.hold_out(spectra, &folds, &mut factors);
            fit.reweight(spectra);
            if fit.determined.iter().all(|&share| share < EMPTY) {
                break;
            }
        }
        fit
    }

    fn hold_out(&mut self, spectra: &Spectra, folds: &[NormalEquations], factors: &mut Vec<Cell>) {
        let mut taps = self.taps.clone();
        for held in 0..FOLDS {
            merged(folds, Some(held), taps.len()).solve(&self.variances, factors, &mut taps);
            for (_, frames) in blocks(spectra).filter(|(fold, _)| *fold == held) {
                subtract_model(
                    &spectra.columns(self.chunk, frames.clone()),
                    &taps,
                    &mut self.held_out[frames],
                );
            }
        }
    }

    fn reweight(&mut self, spectra: &Spectra) {
        let mut weights = vec![Lanes::default(); spectra.frames()];
        for (errors, share) in [
            (&self.errors, 1.0 - HELD_SHARE),
            (&self.held_out, HELD_SHARE),
        ] {
            smoothed_power(errors, share / INDEPENDENT_SHARE, &mut weights);
        }
        weights_from(&mut weights);
        for (frame, weight) in weights.iter_mut().enumerate() {
            if !spectra.recorded[frame] || spectra.spill[frame] {
                *weight = Lanes::default();
            }
        }
        self.weights = weights;
    }

    fn update_variances(&mut self, lags: usize) {
        let powers: Vec<f32> = self.taps.iter().map(mean_power).collect();
        for (tap, variance) in self.variances.iter_mut().enumerate() {
            let (before, after) = (
                tap - usize::from(tap % lags > 0),
                tap + usize::from((tap + 1) % lags > 0),
            );
            let smoothed = |values: &[f32]| {
                values[tap] + NEIGHBOUR_SHARE * (values[before] + values[after] - 2.0 * values[tap])
            };
            // Below this, the shares are only rounding.
            *variance = Lanes::splat(smoothed(&powers) / smoothed(&self.determined).max(1e-5));
        }
    }
}

fn merged(folds: &[NormalEquations], held: Option<usize>, unknowns: usize) -> NormalEquations {
    let mut equations = NormalEquations::new(unknowns);
    for fold in (0..FOLDS).filter(|&fold| Some(fold) != held) {
        equations.merge(&folds[fold]);
    }
    equations
}

fn mean_power(cell: &Cell) -> f32 {
    cell.iter()
        .flat_map(|part| part.0)
        .map(|x| x * x)
        .sum::<f32>()
        / LANES as f32
}

/// Runs of frames, each with its fold.
fn blocks(spectra: &Spectra) -> impl Iterator<Item = (usize, Range<usize>)> {
    let frames = spectra.frames();
    let length = spectra.hops(FOLD_SECONDS).min(frames.div_ceil(FOLDS));
    (0..frames.div_ceil(length)).map(move |block| {
        (
            block % FOLDS,
            block * length..frames.min((block + 1) * length),
        )
    })
}

/// As if the microphone held nothing but echo.
fn first_variances(spectra: &Spectra, equations: &NormalEquations, unknowns: usize) -> Vec<Lanes> {
    let energy = |column: usize| sum(&equations.energy(column).0);
    let lags = &spectra.shape.lags;
    let played = (0..unknowns).map(energy).sum::<f32>() / lags.len() as f32;
    // A reference 60 dB under the microphone holds nothing in this band.
    let gain = energy(unknowns) / (played + 1e-6 * energy(unknowns) + TINY);
    let variance = |lag: isize| {
        let db = FIRST_DECAY_DB_PER_SECOND * spectra.hop_seconds * lag.abs() as f32;
        Lanes::splat(gain * 10_f32.powf(-db / 10.0))
    };
    lags.clone().cycle().take(unknowns).map(variance).collect()
}
