//! The responses that leave the least of a microphone, from all the loudspeakers at once.
//!
//! The normal equations are block Toeplitz but for the two ends of the recording. Both parts are
//! applied by transforms twice the tail long, so a step costs the same however long the recording.

use anecho_dsp::fourier::{Complex32, Fourier};

use super::density::Density;
use super::matrices::Matrices;
use super::recording::Recording;
use crate::conjugate_gradient;
use crate::products::{correlation, energy, power};

/// Bands that the reference leaves empty need a ridge. A tenth of the one that the noise would
/// justify keeps them bounded and biases the others little.
const RIDGE_SHARE: f64 = 0.1;
/// Relative to the reference's energy. Single precision resolves no less.
const LEAST_RIDGE: f64 = 2e-5;
/// The noise over the echo (-30 dB), for a recording with no silence to measure it in.
const ASSUMED_NOISE: f64 = 1e-3;
/// Shares added to the diagonals, so that rounding cannot make identical references indefinite.
const PRODUCT_LOAD: f32 = 1e-5;
const PRECONDITIONER_LOAD: f32 = 1e-3;

/// One microphone's responses, and how far they can be trusted.
pub(super) struct PathEstimate {
    /// By reference.
    pub responses: Vec<Vec<f32>>,
    /// By reference: the spectrum of the error in each tap.
    pub errors: Vec<Density>,
}

/// A recording, with its references ready to be played through responses.
pub(super) struct Played<'a> {
    recording: &'a Recording,
    fourier: Fourier,
    /// One row, with a column for each reference.
    spectra: Matrices,
}

impl<'a> Played<'a> {
    pub fn new(recording: &'a Recording) -> Self {
        let references = &recording.references;
        let fourier = Fourier::at_least(recording.length() + recording.taps);
        Self {
            recording,
            spectra: Matrices::from_fn(1, references.len(), |_, r| fourier.forward(&references[r])),
            fourier,
        }
    }

    /// What fitted `responses` leave of a microphone: noise, distortion and later echo. Each tap
    /// has also fitted one sample's worth of those, which the level makes up for.
    pub fn unexplained(&self, microphone: usize, responses: &[Vec<f32>]) -> Vec<f32> {
        let (heard, taps) = (self.recording.heard(microphone), self.recording.taps);
        let spectra: Vec<_> = responses.iter().map(|h| self.fourier.forward(h)).collect();
        let echo = self.fourier.inverse(self.spectra.times(&spectra).remove(0));
        let gain = (heard.len() as f32 / (heard.len() - responses.len() * taps) as f32).sqrt();
        let pairs = heard.iter().zip(&echo[taps..]);
        pairs.map(|(heard, echo)| gain * (heard - echo)).collect()
    }
}

pub(super) struct LeastSquares<'a> {
    recording: &'a Recording,
    played: Played<'a>,
    densities: Vec<Density>,
    short: Fourier,
    /// The references' correlations, and the same under a triangular window.
    toeplitz: Matrices,
    smooth: Matrices,
    /// Two rows: the spectra of the references' first and last `taps` samples.
    ends: Matrices,
}

impl<'a> LeastSquares<'a> {
    pub fn new(recording: &'a Recording) -> Self {
        let (references, taps) = (&recording.references, recording.taps);
        let count = references.len();
        let played = Played::new(recording);
        let (whole, spectra) = (&played.fourier, &played.spectra.0[0]);
        let short = Fourier::at_least(2 * taps);
        let correlations = |window: fn(f32) -> f32| {
            Matrices::from_fn(count, count, |a, b| {
                let all = whole.inverse(correlation(&spectra[a], &spectra[b]));
                let mut near = vec![0.0; short.size()];
                near[0] = all[0];
                for lag in 1..taps {
                    let weight = window(lag as f32 / taps as f32);
                    near[lag] = weight * all[lag];
                    // Negative lags have wrapped around in both, and so have the same sign.
                    near[short.size() - lag] = weight * all[whole.size() - lag];
                }
                short.forward(&near)
            })
        };
        let density = |signal: &Vec<f32>| Density::of(signal, recording.sample_rate);
        Self {
            recording,
            densities: references.iter().map(density).collect(),
            toeplitz: correlations(|_| 1.0),
            smooth: correlations(|lag| 1.0 - lag),
            ends: Matrices::from_fn(2, count, |end, r| {
                short.forward(&references[r][end * (recording.length() - taps)..][..taps])
            }),
            played,
            short,
        }
    }

    pub fn fit(&self, microphone: usize) -> PathEstimate {
        let taps = self.recording.taps;
        let ridge = self.ridge(microphone);
        let mut heard = self.recording.microphones[microphone].clone();
        heard[..taps].fill(0.0);
        let whole = &self.played.fourier;
        let target = self.played.spectra.adjoint_times(&[whole.forward(&heard)]);
        let preconditioner = self.preconditioner(ridge);
        let solution = conjugate_gradient::solve(
            |responses| self.product(responses, ridge),
            |values| self.stacked(&self.short, preconditioner.times(&self.spectra(values))),
            &self.stacked(whole, target),
        );
        let responses: Vec<_> = solution.chunks(taps).map(<[f32]>::to_vec).collect();

        let left = self.played.unexplained(microphone, &responses);
        let noise = Density::of(&left, self.recording.sample_rate);
        let length = self.recording.length() as f32;
        let error = |played: &Density| {
            noise.with(played, |noise, played| noise / (length * played + ridge))
        };
        PathEstimate {
            responses,
            errors: self.densities.iter().map(error).collect(),
        }
    }

    fn ridge(&self, microphone: usize) -> f32 {
        let recording = self.recording;
        let heard = recording.heard(microphone);
        let noise_share = (recording.noise.get(microphone)).map_or(ASSUMED_NOISE, |noise| {
            (power(noise) / power(heard)).min(1.0)
        });
        let justified = noise_share * recording.taps as f64 / heard.len() as f64;
        let played: f64 = recording.references.iter().map(|x| energy(x)).sum();
        (played * (RIDGE_SHARE * justified).max(LEAST_RIDGE)) as f32
    }

    fn preconditioner(&self, ridge: f32) -> Matrices {
        let mut smooth = Matrices(self.smooth.0.clone());
        for (index, row) in smooth.0.iter_mut().enumerate() {
            for bin in &mut row[index] {
                *bin = (bin.re.abs() * (1.0 + PRECONDITIONER_LOAD) + ridge).into();
            }
        }
        smooth.inverted()
    }

    /// The normal equations' matrix times the stacked `responses`.
    fn product(&self, responses: &[f32], ridge: f32) -> Vec<f32> {
        let taps = self.recording.taps;
        let spectra = self.spectra(responses);
        // The Toeplitz part counts the echo of the first samples, whose history is unknown, and
        // the echo that follows the last. Both are taken out again.
        let mut unheard = self.ends.times(&spectra);
        for (spectrum, kept) in unheard.iter_mut().zip([taps..2 * taps, 0..taps]) {
            let mut echo = self.short.inverse(std::mem::take(spectrum));
            echo[kept].fill(0.0);
            *spectrum = self.short.forward(&echo);
        }
        let excess = self.ends.adjoint_times(&unheard);
        let mut sums = self.toeplitz.times(&spectra);
        for (r, sum) in sums.iter_mut().enumerate() {
            for (bin, sum) in sum.iter_mut().enumerate() {
                let load = ridge + PRODUCT_LOAD * self.smooth.0[r][r][bin].re.abs();
                *sum += load * spectra[r][bin] - excess[r][bin];
            }
        }
        self.stacked(&self.short, sums)
    }

    fn spectra(&self, stacked: &[f32]) -> Vec<Vec<Complex32>> {
        let parts = stacked.chunks(self.recording.taps);
        parts.map(|part| self.short.forward(part)).collect()
    }

    fn stacked(&self, fourier: &Fourier, spectra: Vec<Vec<Complex32>>) -> Vec<f32> {
        let part = |spectrum| fourier.inverse_cut(spectrum, self.recording.taps);
        spectra.into_iter().flat_map(part).collect()
    }
}
