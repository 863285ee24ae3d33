//! The filter of one chunk, by reweighted least squares.
//!
//! The taps' prior variances are estimated along with them, from the chunk's sixteen bins, by
//! MacKay's rule: a tap's power over the share of it that the data determines. So the prior follows
//! the room's decay in each band, and taps that only noise would fill go to zero.

use std::ops::Range;

use anecho_dsp::least_squares::{Cell, NormalEquations, smoothed_power, weights_from};
use anecho_dsp::level::TINY;
use anecho_dsp::simd::{LANES, Lanes, sum};

use super::spectra::Spectra;

/// The rounds that find the weights and the variances for the last one. Under a singer, a third
/// changes the result by less than half a decibel either way.
const DRAFTS: usize = 2;
/// A voice has little above this, so there one draft finds the weights.
const VOICE_HZ: f32 = 6000.0;
/// Frames are skipped while the rest are still this many for each unknown: in a draft, and in the
/// last round.
const DRAFT_FRAMES: f32 = 12.0;
const FINAL_FRAMES: f32 = 24.0;
/// With this many frames for each unknown, a draft fits too little of the talker to need folds.
const AMPLE_FRAMES: f32 = 24.0;
/// The last round leaves out the end of the tail, where no tap is determined this far.
const UNUSED: f32 = 0.03;
/// The updates of the variances in a round.
const UPDATES: usize = 2;
/// A chunk in which no tap is determined this far holds no echo, and gets no further draft.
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

pub(super) struct ChunkFilter {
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
    /// The taps of each channel that are in use.
    lags: usize,
}

impl ChunkFilter {
    /// The first weights come from the adaptive filter's error.
    pub fn new(spectra: &Spectra, chunk: usize) -> Self {
        let lags = spectra.shape.lags.len();
        let mut fit = Self {
            chunk,
            taps: vec![Cell::default(); spectra.references() * lags],
            determined: Vec::new(),
            errors: spectra.adaptive(chunk).into(),
            held_out: spectra.adaptive(chunk).into(),
            weights: Vec::new(),
            variances: Vec::new(),
            lags,
        };
        fit.reweight(spectra);
        let has_voice = chunk as f32 * spectra.chunk_hz < VOICE_HZ;
        for _ in 0..if has_voice { DRAFTS } else { 1 } {
            fit.draft(spectra);
            if fit.determined.iter().all(|&share| share < EMPTY) {
                break;
            }
        }
        fit.resize(fit.useful_lags(spectra));
        fit.solve_in_folds(spectra, fit.step(spectra, FINAL_FRAMES).min(2));
        fit.resize(lags);
        fit
    }

    /// The step between frames that leaves each unknown `frames` of them.
    fn step(&self, spectra: &Spectra, frames: f32) -> usize {
        let step = spectra.frames() as f32 / (frames * self.taps.len() as f32);
        (step as usize).clamp(1, 4)
    }

    /// A round that serves to find better weights.
    fn draft(&mut self, spectra: &Spectra) {
        let step = self.step(spectra, DRAFT_FRAMES);
        if (spectra.frames() as f32) < AMPLE_FRAMES * self.taps.len() as f32 {
            return self.solve_in_folds(spectra, step);
        }
        let mut equations = NormalEquations::new(self.taps.len());
        let columns = spectra.columns(self.chunk, self.lags, 0..spectra.frames());
        equations.add(&columns, &self.weights, step);
        self.solve(spectra, &equations, &mut Vec::new());
        self.held_out.clone_from(&self.errors);
        self.reweight(spectra);
    }

    /// A round that also predicts each fold from the others.
    fn solve_in_folds(&mut self, spectra: &Spectra, step: usize) {
        let (chunk, lags, unknowns) = (self.chunk, self.lags, self.taps.len());
        let sum_fold = |fold: usize| {
            let mut equations = NormalEquations::new(unknowns);
            for frames in blocks(spectra, fold) {
                let columns = spectra.columns(chunk, lags, frames.clone());
                equations.add(&columns, &self.weights[frames], step);
            }
            equations
        };
        let folds = Vec::from_iter((0..FOLDS).map(sum_fold));
        // For each fold, the sum of those after it. Those before it are summed along the way.
        let mut all = NormalEquations::new(unknowns);
        let mut after = Vec::new();
        for fold in folds.iter().rev() {
            after.push(all.clone());
            all.merge(fold);
        }
        let mut factors = Vec::new();
        self.solve(spectra, &all, &mut factors);
        let mut taps = self.taps.clone();
        let mut before = NormalEquations::new(unknowns);
        for (held, mut others) in after.into_iter().rev().enumerate() {
            others.merge(&before);
            before.merge(&folds[held]);
            others.solve(&self.variances, &mut factors, &mut taps);
            for frames in blocks(spectra, held) {
                let columns = spectra.columns(chunk, lags, frames.clone());
                columns.subtract_model(&taps, &mut self.held_out[frames]);
            }
        }
        self.reweight(spectra);
    }

    /// Finds the variances, the taps and their errors.
    fn solve(&mut self, spectra: &Spectra, equations: &NormalEquations, factors: &mut Vec<Cell>) {
        if self.variances.is_empty() {
            self.variances = first_variances(spectra, equations, self.taps.len());
        }
        for _ in 0..UPDATES {
            equations.solve(&self.variances, factors, &mut self.taps);
            let determined = equations.determined(&self.variances, factors);
            self.determined = determined
                .iter()
                .map(|shares| sum(&shares.0) / LANES as f32)
                .collect();
            self.update_variances();
        }
        equations.solve(&self.variances, factors, &mut self.taps);
        let columns = spectra.columns(self.chunk, self.lags, 0..spectra.frames());
        columns.subtract_model(&self.taps, &mut self.errors);
    }

    /// The taps up to the last that is determined, or to the strongest arrival, and one more.
    fn useful_lags(&self, spectra: &Spectra) -> usize {
        let last = |shares: &[f32]| shares.iter().rposition(|&share| share > UNUSED);
        let last = self.determined.chunks(self.lags).filter_map(last).max();
        let strongest = spectra.shape.lags.start.unsigned_abs();
        self.lags.min(last.unwrap_or(0).max(strongest) + 2)
    }

    /// Cuts each channel's tail, or extends it with zeros.
    fn resize(&mut self, lags: usize) {
        fn resized<T: Copy + Default>(values: &[T], from: usize, to: usize) -> Vec<T> {
            let padded = |channel: &[T]| {
                Vec::from_iter((0..to).map(|lag| channel.get(lag).copied().unwrap_or_default()))
            };
            values.chunks(from).flat_map(padded).collect()
        }
        self.taps = resized(&self.taps, self.lags, lags);
        self.determined = resized(&self.determined, self.lags, lags);
        self.variances = resized(&self.variances, self.lags, lags);
        self.lags = lags;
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

    fn update_variances(&mut self) {
        let lags = self.lags;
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

fn mean_power(cell: &Cell) -> f32 {
    cell.iter()
        .flat_map(|part| part.0)
        .map(|x| x * x)
        .sum::<f32>()
        / LANES as f32
}

/// The runs of frames that make up a fold.
fn blocks(spectra: &Spectra, fold: usize) -> impl Iterator<Item = Range<usize>> {
    let frames = spectra.frames();
    let length = spectra.hops(FOLD_SECONDS).min(frames.div_ceil(FOLDS));
    let starts = (fold * length..frames).step_by(FOLDS * length);
    starts.map(move |start| start..frames.min(start + length))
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
