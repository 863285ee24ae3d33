//! Whole-signal transforms for work off the audio thread, where allocating is fine.

use std::sync::Arc;

pub(crate) use realfft::num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

/// A real transform of one size.
pub(crate) struct Fourier {
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
}

impl Fourier {
    /// Of the smallest fast, even size that holds `length` samples.
    pub fn at_least(length: usize) -> Self {
        let fit = |odd: usize| odd * length.div_ceil(odd).next_power_of_two().max(2);
        let size = fit(1).min(fit(3)).min(fit(9)).min(fit(27));
        let mut planner = RealFftPlanner::new();
        Self {
            forward: planner.plan_fft_forward(size),
            inverse: planner.plan_fft_inverse(size),
        }
    }

    pub fn size(&self) -> usize {
        self.forward.len()
    }

    pub fn bins(&self) -> usize {
        self.size() / 2 + 1
    }

    /// Each bin's frequency, in cycles a sample.
    pub fn frequencies(&self) -> impl Iterator<Item = f32> + use<> {
        let size = self.size() as f32;
        (0..self.bins()).map(move |bin| bin as f32 / size)
    }

    /// The spectrum of `samples`, cut or padded to the size.
    pub fn forward(&self, samples: &[f32]) -> Vec<Complex32> {
        let mut time = self.forward.make_input_vec();
        let kept = samples.len().min(time.len());
        time[..kept].copy_from_slice(&samples[..kept]);
        let mut spectrum = self.forward.make_output_vec();
        let outcome = self.forward.process(&mut time, &mut spectrum);
        debug_assert!(outcome.is_ok());
        spectrum
    }

    /// Undoes [`forward`](Self::forward), scale included.
    pub fn inverse(&self, spectrum: impl IntoIterator<Item = impl Into<Complex32>>) -> Vec<f32> {
        let scale = 1.0 / self.size() as f32;
        let mut bins: Vec<_> = spectrum.into_iter().map(|bin| bin.into() * scale).collect();
        bins[0].im = 0.0;
        bins[self.bins() - 1].im = 0.0;
        let mut time = self.inverse.make_output_vec();
        let outcome = self.inverse.process(&mut bins, &mut time);
        debug_assert!(outcome.is_ok());
        time
    }

    /// The first `length` samples of [`inverse`](Self::inverse).
    pub fn inverse_cut(
        &self,
        spectrum: impl IntoIterator<Item = impl Into<Complex32>>,
        length: usize,
    ) -> Vec<f32> {
        self.inverse(spectrum)[..length].to_vec()
    }
}

/// Adds the spectrum of a convolution to `sum`.
pub(crate) fn add_product(sum: &mut [Complex32], a: &[Complex32], b: &[Complex32]) {
    for ((sum, a), b) in sum.iter_mut().zip(a).zip(b) {
        *sum += a * b;
    }
}

/// The spectrum of a correlation: at each lag, how much of `earlier` there is in `later`.
pub(crate) fn correlation<'a>(
    earlier: &'a [Complex32],
    later: &'a [Complex32],
) -> impl Iterator<Item = Complex32> + 'a {
    earlier.iter().zip(later).map(|(a, b)| a.conj() * b)
}

pub(crate) fn dot(a: &[f32], b: &[f32]) -> f64 {
    let products = a.iter().zip(b);
    products.map(|(&a, &b)| f64::from(a) * f64::from(b)).sum()
}

pub(crate) fn energy(samples: &[f32]) -> f64 {
    dot(samples, samples)
}

pub(crate) fn power(samples: &[f32]) -> f64 {
    energy(samples) / samples.len().max(1) as f64
}
