//! The denominator of the normalised step, worked out once for all microphones.

use std::ops::Range;

use super::Regressors;
use crate::Format;

/// The share of the recent peak energy that is added to the denominator. Without it, noise on the
/// microphone would be mistaken for a huge echo whenever the reference pauses.
const REGULARISATION: f64 = 1e-4;
/// The time constant of that peak: long against a pause in speech, short against a take.
const PEAK_SECONDS: f32 = 3.0;
/// Far below any signal. It only keeps the division finite in digital silence.
const LEAST_ENERGY: f64 = 1e-20;

/// One part of the weighted energy xᵀAx: the sum over `lags` of `weight · decayⁱ · x²`, with i
/// counted from the first lag.
#[derive(Clone)]
pub(in crate::subtractor::papers) struct EnergyTerm {
    pub lags: Range<usize>,
    pub weight: f64,
    pub decay: f64,
}

impl EnergyTerm {
    pub fn flat(lags: Range<usize>, weight: f64) -> Self {
        Self {
            lags,
            weight,
            decay: 1.0,
        }
    }

    /// The unweighted sum at the last sample of `reference`.
    fn sum(&self, reference: &[f32]) -> f64 {
        const STRIDE: usize = 8;
        let window = &reference[reference.len() - self.lags.end..][..self.lags.len()];
        let (strides, newest) = window.as_chunks::<STRIDE>();
        let stride_decay = self.decay.powi(STRIDE as i32);
        let mut sums = [0.0; STRIDE];
        for stride in strides {
            for (sum, &x) in sums.iter_mut().zip(stride) {
                *sum = *sum * stride_decay + square(x);
            }
        }
        let squares = sums.into_iter().chain(newest.iter().copied().map(square));
        squares.fold(0.0, |sum, square| sum * self.decay + square)
    }
}

fn square(x: f32) -> f64 {
    f64::from(x) * f64::from(x)
}

pub(super) struct Normaliser {
    /// A running sum for each term of each reference channel.
    sums: Box<[f64]>,
    energies: Box<[f64]>,
    inverses: Box<[f32]>,
    peak: f64,
    peak_decay: f64,
}

impl Normaliser {
    pub fn new(format: Format, terms: usize) -> Self {
        Self {
            sums: vec![0.0; terms * format.references()].into(),
            energies: vec![0.0; format.block()].into(),
            inverses: vec![0.0; format.block()].into(),
            peak: 0.0,
            peak_decay: 1.0 - f64::from(format.smoothing(PEAK_SECONDS)),
        }
    }

    /// By sample of the block.
    pub fn energies(&self) -> &[f64] {
        &self.energies
    }

    /// One over the regularised energy, by sample of the block.
    pub fn inverses(&self) -> &[f32] {
        &self.inverses
    }

    pub fn advance(&mut self, terms: &[EnergyTerm], regressors: &Regressors) {
        let span = regressors.span();
        if span.start == 0 {
            self.peak *= self.peak_decay;
        }
        let energies = &mut self.energies[span.clone()];
        energies.fill(0.0);
        for (channel, sums) in self.sums.chunks_mut(terms.len()).enumerate() {
            let reference = regressors.channel(channel);
            let before = reference.len() - span.len();
            for (term, sum) in terms.iter().zip(sums) {
                // Starting afresh each block keeps rounding errors from piling up, and needs no
                // notice when the terms or the history change.
                if span.start == 0 {
                    *sum = term.sum(&reference[..before]);
                }
                let last_weight = term.decay.powi(term.lags.len() as i32);
                let entering = &reference[before - term.lags.start..];
                let leaving = &reference[before - term.lags.end..];
                for ((energy, &new), &old) in energies.iter_mut().zip(entering).zip(leaving) {
                    *sum = *sum * term.decay + (square(new) - last_weight * square(old));
                    *energy += term.weight * *sum;
                }
            }
        }
        let (inverses, mut peak) = (&mut self.inverses[span], self.peak);
        for (inverse, &energy) in inverses.iter_mut().zip(&*energies) {
            if energy > peak {
                peak = energy;
            }
            *inverse = (energy.abs() + REGULARISATION * peak + LEAST_ENERGY) as f32;
        }
        self.peak = peak;
        // Apart from the running peak, the divisions go in vectors.
        inverses.iter_mut().for_each(|value| *value = value.recip());
    }

    pub fn reset(&mut self) {
        self.peak = 0.0;
    }
}
