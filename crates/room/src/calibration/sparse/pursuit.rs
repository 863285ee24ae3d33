//! Basis pursuit denoising by the alternating direction method of multipliers (ADMM).
//!
//! The weights `w` are a series over delay for each direction. In frequency, the step that fits
//! them to the data is one small system a bin, solved exactly, so coloured signals and noise do
//! not slow it down.

use anecho_dsp::fourier::{Complex32, Fourier};
use anecho_dsp::window::hann;

use crate::calibration::density::Density;
use crate::calibration::matrices::Matrices;
use crate::products::{correlation, energy};

/// The residual that equation (7) allows, over the one that noise alone would give. A little under
/// 1, since the weights also fit some of the noise.
const ALLOWED_RESIDUAL: f32 = 0.9;
/// The residual means little until the weights have had these steps to form.
const SETTLING_STEPS: usize = 8;
const STEPS_PER_THRESHOLD: usize = 4;
pub(super) const PURSUIT_STEPS: usize = 48;
pub(super) const DEBIAS_STEPS: usize = 20;
/// ADMM's penalty over the dictionary's redundancy, and its over-relaxation. They set only the
/// speed of convergence.
const PENALTY: f32 = 0.3;
const RELAXATION: f32 = 1.6;
/// A reflection is smeared over this many delays to each side by the wall and the loudspeaker.
const SMEAR: usize = 5;
/// Makes up for what the threshold took from the weights' power.
const UNSHRINK: f32 = 1.5;

pub(super) struct Pursuit<'a> {
    fourier: &'a Fourier,
    steering: &'a Matrices,
    /// By microphone: the least-squares spectrum, and the inverse of its error's power. Both are
    /// scaled by `scale`, so that the mean precision is 1.
    observed: Vec<Vec<Complex32>>,
    precision: Vec<Vec<f32>>,
    scale: f32,
    taps: usize,
    penalty: f32,
    /// (penalty / precision + steering steeringᴴ)⁻¹
    gain: Matrices,
    /// By direction and delay.
    weights: Vec<Vec<f32>>,
    duals: Vec<Vec<f32>>,
    /// The multiplier of the 1-norm.
    threshold: f32,
}

impl<'a> Pursuit<'a> {
    /// `responses` are the least-squares estimates, and `errors` their error spectra.
    pub fn new(
        fourier: &'a Fourier,
        steering: &'a Matrices,
        responses: &[&[f32]],
        errors: &[&Density],
    ) -> Self {
        let (microphones, directions) = (responses.len(), steering.columns());
        let mut precision: Vec<Vec<f32>> = (errors.iter())
            .map(|error| fourier.frequencies().map(|f| 1.0 / error.at(f)).collect())
            .collect();
        let count = (microphones * fourier.bins()) as f32;
        let mean: f32 = precision.iter().flatten().map(|p| p / count).sum();
        precision.iter_mut().flatten().for_each(|p| *p /= mean);
        let scale = mean.sqrt();

        let taps = responses[0].len();
        let power = responses.iter().map(|h| energy(h)).sum::<f64>() / (microphones * taps) as f64;
        let over_noise = (scale * power.sqrt() as f32).max(1.0);
        let penalty = PENALTY * directions as f32 / microphones as f32 / over_noise;
        let scaled = |h: &&[f32]| fourier.forward(h).iter().map(|bin| bin * scale).collect();
        Self {
            fourier,
            steering,
            observed: responses.iter().map(scaled).collect(),
            gain: gain(steering, &precision, penalty),
            precision,
            scale,
            taps,
            penalty,
            weights: vec![vec![0.0; fourier.size()]; directions],
            duals: vec![vec![0.0; fourier.size()]; directions],
            threshold: 1.0,
        }
    }

    /// One of [`PURSUIT_STEPS`] on the Lasso, whose multiplier is steered until the residual meets
    /// the constraint of equation (7).
    pub fn pursue(&mut self, step: usize) {
        if step >= SETTLING_STEPS && step.is_multiple_of(STEPS_PER_THRESHOLD) {
            self.threshold *= (ALLOWED_RESIDUAL / self.residual_ratio())
                .clamp(0.5, 2.0)
                .sqrt();
        }
        let cut = self.threshold / self.penalty;
        self.step(|value, _, _| value - value.clamp(-cut, cut));
    }

    /// By direction and delay, the gain that [`debias`](Self::debias) needs: a Wiener gain for
    /// the power that the pursuit found near there.
    pub fn support(&self) -> Vec<Vec<f32>> {
        let size = self.fourier.size();
        let share = |offset: usize| hann(offset as f32 / SMEAR as f32 - 1.0) / SMEAR as f32;
        let window: Vec<f32> = (0..2 * SMEAR).map(share).collect();
        let gain = |weights: &[f32], delay: usize| {
            let near = (size + delay - SMEAR..).map(|at| weights[at % size].powi(2));
            let power: f32 = window.iter().zip(near).map(|(share, x)| share * x).sum();
            1.0 - 1.0 / (1.0 + UNSHRINK * power * self.penalty)
        };
        let gains = |weights: &Vec<f32>| (0..size).map(|delay| gain(weights, delay)).collect();
        self.weights.iter().map(gains).collect()
    }

    /// One of [`DEBIAS_STEPS`] that fit the weights again without the 1-norm, which shrinks them
    /// all. A bare least-squares fit would be singular, as neighbouring directions are alike.
    pub fn debias(&mut self, support: &[Vec<f32>]) {
        self.step(|value, direction, delay| value * support[direction][delay]);
    }

    /// Equation (8)'s H times the weights, by microphone.
    pub fn responses(&self) -> Vec<Vec<f32>> {
        let response = |spectrum: Vec<Complex32>| {
            let bins = spectrum.into_iter().map(|bin| bin / self.scale);
            self.fourier.inverse_cut(bins, self.taps)
        };
        self.heard(&self.weights)
            .into_iter()
            .map(response)
            .collect()
    }

    fn step(&mut self, shrink: impl Fn(f32, usize, usize) -> f32) {
        let less = |(a, b): (&Vec<f32>, &Vec<f32>)| a.iter().zip(b).map(|(a, b)| a - b).collect();
        let starts: Vec<Vec<f32>> = self.weights.iter().zip(&self.duals).map(less).collect();
        let corrections = (self.steering).adjoint_times(&self.gain.times(&self.missing(&starts)));
        for (direction, correction) in corrections.into_iter().enumerate() {
            let pairs = self.weights[direction]
                .iter_mut()
                .zip(&mut self.duals[direction]);
            let correction = self.fourier.inverse(correction);
            for (delay, ((weight, dual), correction)) in pairs.zip(correction).enumerate() {
                let value = *weight + *dual + RELAXATION * (correction - *dual);
                *weight = shrink(value, direction, delay);
                *dual = value - *weight;
            }
        }
    }

    fn heard(&self, weights: &[Vec<f32>]) -> Vec<Vec<Complex32>> {
        let spectra: Vec<_> = weights.iter().map(|w| self.fourier.forward(w)).collect();
        self.steering.times(&spectra)
    }

    /// The observed spectra less those that `weights` give.
    fn missing(&self, weights: &[Vec<f32>]) -> Vec<Vec<Complex32>> {
        let mut spectra = self.heard(weights);
        for (bin, observed) in (spectra.iter_mut().flatten()).zip(self.observed.iter().flatten()) {
            *bin = observed - *bin;
        }
        spectra
    }

    /// 1 where the weights explain all but the noise.
    fn residual_ratio(&self) -> f32 {
        let missing = self.missing(&self.weights);
        let bins = missing
            .iter()
            .flatten()
            .zip(self.precision.iter().flatten());
        let sum: f32 = bins
            .map(|(bin, precision)| precision * bin.norm_sqr())
            .sum();
        sum / (missing.len() * self.fourier.bins() * self.taps) as f32
    }
}

fn gain(steering: &Matrices, precision: &[Vec<f32>], penalty: f32) -> Matrices {
    // At low frequencies all directions are alike, and rounding would leave the matrix singular.
    let load = 1e-5 * steering.columns() as f32;
    let entry = |row: usize, column: usize| {
        let diagonal = |&p: &f32| f32::from(row == column) * (load + penalty / p.max(1e-12));
        let mut sum: Vec<Complex32> = precision[row].iter().map(|p| diagonal(p).into()).collect();
        for (a, b) in steering.0[column].iter().zip(&steering.0[row]) {
            sum.iter_mut()
                .zip(correlation(a, b))
                .for_each(|(sum, term)| *sum += term);
        }
        sum
    };
    Matrices::from_fn(precision.len(), precision.len(), entry).inverted()
}
