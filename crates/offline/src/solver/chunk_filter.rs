//! The filter of one chunk, by reweighted least squares.

use std::ops::Range;

use anecho_dsp::least_squares::{Cell, Fit, NormalEquations, smoothed_power, weights_from};
use anecho_dsp::level::{TINY, db_to_gain};
use anecho_dsp::simd::{Lanes, sum};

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
/// No bin's level may exceed this multiple of what the chunk would have if it held only echo.
const MOST_LEVEL: f32 = 100.0;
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
    pub fit: Fit,
    /// For each frame.
    pub errors: Vec<Cell>,
    /// Each frame's error under the filter that the other folds give.
    pub held_out: Vec<Cell>,
    pub weights: Vec<Lanes>,
    /// `None` until the levels have been guessed.
    most_level: Option<f32>,
}

impl ChunkFilter {
    /// The first weights come from the adaptive filter's error.
    pub fn new(spectra: &Spectra, chunk: usize) -> Self {
        let lags = spectra.shape.lags.len();
        let share = |lag: isize| {
            db_to_gain(-FIRST_DECAY_DB_PER_SECOND * spectra.hop_seconds * lag.abs() as f32).powi(2)
        };
        let profile = Vec::from_iter(spectra.shape.lags.clone().map(share));
        let mut filter = Self {
            chunk,
            fit: Fit::new(spectra.references(), &profile),
            errors: spectra.adaptive(chunk).into(),
            held_out: spectra.adaptive(chunk).into(),
            weights: Vec::new(),
            most_level: None,
        };
        filter.reweight(spectra);
        let has_voice = chunk as f32 * spectra.chunk_hz < VOICE_HZ;
        for _ in 0..if has_voice { DRAFTS } else { 1 } {
            filter.draft(spectra);
            if filter.fit.determined.iter().all(|&share| share < EMPTY) {
                break;
            }
        }
        filter.resize(filter.useful_lags(spectra));
        filter.solve_in_folds(spectra, filter.step(spectra, FINAL_FRAMES).min(2));
        filter.resize(lags);
        filter
    }

    /// The step between frames that leaves each unknown `frames` of them.
    fn step(&self, spectra: &Spectra, frames: f32) -> usize {
        let step = spectra.telling as f32 / (frames * self.fit.taps.len() as f32);
        (step as usize).clamp(1, 4)
    }

    /// A round that serves to find better weights.
    fn draft(&mut self, spectra: &Spectra) {
        let step = self.step(spectra, DRAFT_FRAMES);
        if (spectra.telling as f32) < AMPLE_FRAMES * self.fit.taps.len() as f32 {
            return self.solve_in_folds(spectra, step);
        }
        let mut equations = NormalEquations::new(self.fit.taps.len());
        let columns = spectra.columns(self.chunk, self.fit.lags, 0..spectra.frames());
        equations.add(&columns, &self.weights, step);
        self.solve(spectra, &equations, &mut Vec::new());
        self.held_out.clone_from(&self.errors);
        self.reweight(spectra);
    }

    /// A round that also predicts each fold from the others.
    fn solve_in_folds(&mut self, spectra: &Spectra, step: usize) {
        let (chunk, lags, unknowns) = (self.chunk, self.fit.lags, self.fit.taps.len());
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
        let (mut taps, variances) = (self.fit.taps.clone(), self.fit.variances());
        let mut before = NormalEquations::new(unknowns);
        for (held, mut others) in after.into_iter().rev().enumerate() {
            others.merge(&before);
            before.merge(&folds[held]);
            others.solve(&variances, &mut factors, &mut taps);
            for frames in blocks(spectra, held) {
                let columns = spectra.columns(chunk, lags, frames.clone());
                columns.subtract_model(&taps, &mut self.held_out[frames]);
            }
        }
        self.reweight(spectra);
    }

    /// Finds the variances, the taps and their errors.
    fn solve(&mut self, spectra: &Spectra, equations: &NormalEquations, factors: &mut Vec<Cell>) {
        let fit = &mut self.fit;
        let most = *self.most_level.get_or_insert_with(|| {
            let [heard, played] = fit.energies(equations).map(|bins| sum(&bins.0));
            // A reference 60 dB under the microphone holds nothing in this band.
            let most = MOST_LEVEL * heard / (played + 1e-6 * heard + TINY);
            fit.guess_levels(equations, most);
            most
        });
        for _ in 0..UPDATES {
            fit.solve_and_learn(equations, factors, most);
        }
        fit.solve(equations, factors);
        let columns = spectra.columns(self.chunk, self.fit.lags, 0..spectra.frames());
        columns.subtract_model(&self.fit.taps, &mut self.errors);
    }

    /// The taps up to the last that is determined, or to the strongest arrival, and one more.
    fn useful_lags(&self, spectra: &Spectra) -> usize {
        let last = |shares: &[f32]| shares.iter().rposition(|&share| share > UNUSED);
        let last = self
            .fit
            .determined
            .chunks(self.fit.lags)
            .filter_map(last)
            .max();
        let strongest = spectra.shape.lags.start.unsigned_abs();
        self.fit.lags.min(last.unwrap_or(0).max(strongest) + 2)
    }

    /// Cuts each channel's tail, or extends it with zeros.
    fn resize(&mut self, lags: usize) {
        self.fit.rearrange(lags, &self.fit.origins_for(lags));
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
            if !spectra.learnt[frame] {
                *weight = Lanes::default();
            }
        }
        self.weights = weights;
    }
}

/// The runs of frames that make up a fold.
fn blocks(spectra: &Spectra, fold: usize) -> impl Iterator<Item = Range<usize>> {
    let frames = spectra.frames();
    let length = spectra.hops(FOLD_SECONDS).min(frames.div_ceil(FOLDS));
    let starts = (fold * length..frames).step_by(FOLDS * length);
    starts.map(move |start| start..frames.min(start + length))
}
