//! Products of spectra, and of signals in double precision.

use num_complex::Complex32;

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
