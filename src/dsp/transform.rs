//! The real Fourier transform, with real and imaginary parts apart as vector code wants them.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::simd::{LANES, Lanes, vectorized};

/// The bins of a transform of `size` samples, padded to whole vectors.
pub(crate) fn padded_bins(size: usize) -> usize {
    (size / 2 + 1).next_multiple_of(LANES)
}

pub(crate) fn zeros(length: usize) -> Box<[f32]> {
    vec![0.0; length].into()
}

/// The bins from zero to the Nyquist frequency, then zeros up to a whole vector.
pub(crate) struct Spectrum {
    pub re: Box<[f32]>,
    pub im: Box<[f32]>,
}

impl Spectrum {
    /// For a transform of `size` samples.
    pub fn new(size: usize) -> Self {
        Self {
            re: zeros(padded_bins(size)),
            im: zeros(padded_bins(size)),
        }
    }

    pub fn clear(&mut self) {
        self.re.fill(0.0);
        self.im.fill(0.0);
    }

    #[inline(always)]
    pub fn write_power(&self, power: &mut [f32]) {
        for ((power, re), im) in power.iter_mut().zip(&self.re).zip(&self.im) {
            *power = re * re + im * im;
        }
    }
}

/// Transforms between its own `time` buffer and a [`Spectrum`], without allocating.
///
/// It runs a complex transform of half the size on the even and odd samples, as `realfft` does,
/// but untangles the result with vectors: in `realfft` that takes longer than the transform.
pub(crate) struct Transform {
    /// The input of `forward`, which overwrites it, and the output of `inverse`.
    pub time: Box<[f32]>,
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    /// The half-size transform's bins, and the first one again.
    tangled: Spectrum,
    /// exp(-2πi·bin/size).
    twiddles: Spectrum,
    scratch: Box<[Complex32]>,
}

impl Transform {
    /// `size` is a multiple of twice [`LANES`].
    pub fn new(size: usize) -> Self {
        assert!(size.is_multiple_of(2 * LANES));
        let mut planner = FftPlanner::new();
        let forward = planner.plan_fft_forward(size / 2);
        let inverse = planner.plan_fft_inverse(size / 2);
        let scratch = forward
            .get_inplace_scratch_len()
            .max(inverse.get_inplace_scratch_len());
        let mut twiddles = Spectrum::new(size);
        for (bin, (re, im)) in twiddles.re.iter_mut().zip(&mut twiddles.im).enumerate() {
            let (sine, cosine) = (-TAU * bin as f64 / size as f64).sin_cos();
            (*re, *im) = (cosine as f32, sine as f32);
        }
        Self {
            time: zeros(size),
            tangled: Spectrum::new(size),
            twiddles,
            scratch: vec![Complex32::ZERO; scratch].into(),
            forward,
            inverse,
        }
    }

    pub fn size(&self) -> usize {
        self.time.len()
    }

    pub fn forward(&mut self, spectrum: &mut Spectrum) {
        let half = self.size() / 2;
        let pairs: &mut [Complex32] = bytemuck::cast_slice_mut(&mut self.time);
        self.forward.process_with_scratch(pairs, &mut self.scratch);
        let tangled = &mut self.tangled;
        vectorized!({
            for ((pair, re), im) in pairs.iter().zip(&mut tangled.re).zip(&mut tangled.im) {
                (*re, *im) = (pair.re, pair.im);
            }
            (tangled.re[half], tangled.im[half]) = (pairs[0].re, pairs[0].im);
            mix_mirrored(tangled, &self.twiddles, half, 1.0, 0.5, spectrum);
        });
        (spectrum.re[half], spectrum.im[half]) = (pairs[0].re - pairs[0].im, 0.0);
    }

    /// Transforms `samples`, placed at `start` among zeros.
    pub fn forward_padded(&mut self, samples: &[f32], start: usize, spectrum: &mut Spectrum) {
        let (before, rest) = self.time.split_at_mut(start);
        let (middle, after) = rest.split_at_mut(samples.len());
        before.fill(0.0);
        middle.copy_from_slice(samples);
        after.fill(0.0);
        self.forward(spectrum);
    }

    /// Transforms `samples` times `window`.
    pub fn forward_windowed(&mut self, samples: &[f32], window: &[f32], spectrum: &mut Spectrum) {
        vectorized!({
            for ((time, sample), weight) in self.time.iter_mut().zip(samples).zip(window) {
                *time = sample * weight;
            }
        });
        self.forward(spectrum);
    }

    /// Undoes `forward`, scale included.
    pub fn inverse(&mut self, spectrum: &Spectrum) -> &mut [f32] {
        let (half, scale) = (self.size() / 2, 1.0 / self.size() as f32);
        let pairs: &mut [Complex32] = bytemuck::cast_slice_mut(&mut self.time);
        let tangled = &mut self.tangled;
        vectorized!({
            mix_mirrored(spectrum, &self.twiddles, half, -1.0, scale, tangled);
            for ((pair, re), im) in pairs.iter_mut().zip(&tangled.re).zip(&tangled.im) {
                *pair = Complex32::new(*re, *im);
            }
        });
        // The first and the last bin of a real signal have no imaginary part.
        let (first, last) = (spectrum.re[0], spectrum.re[half]);
        pairs[0] = Complex32::new(first + last, first - last) * scale;
        self.inverse.process_with_scratch(pairs, &mut self.scratch);
        &mut self.time
    }
}

/// With a = `from[k]`, b = `from[half - k]`* and the twiddle w, sets `to[k]` to `scale` times
/// (a + b) - i·w·(a - b) below `half`. A `direction` of -1 puts +i·w* for -i·w, which inverts it.
#[inline(always)]
fn mix_mirrored(
    from: &Spectrum,
    twiddles: &Spectrum,
    half: usize,
    direction: f32,
    scale: f32,
    to: &mut Spectrum,
) {
    for chunk in 0..half / LANES {
        let (a_re, a_im) = (Lanes::of(&from.re, chunk), Lanes::of(&from.im, chunk));
        let mirror = half / LANES - 1 - chunk;
        let b_re = Lanes::of(&from.re[1..], mirror).reversed();
        let b_im = Lanes::of(&from.im[1..], mirror).reversed();
        let w_re = Lanes::of(&twiddles.re, chunk) * direction;
        let w_im = Lanes::of(&twiddles.im, chunk);
        let (odd_re, odd_im) = (a_re - b_re, a_im + b_im);
        ((a_re + b_re + w_re * odd_im + w_im * odd_re) * scale).store(&mut to.re, chunk);
        ((a_im - b_im - w_re * odd_re + w_im * odd_im) * scale).store(&mut to.im, chunk);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::noise::Noise;

    #[test]
    fn forward_matches_the_definition() {
        let samples = Noise::new(2).samples(96);
        let (mut transform, mut spectrum) = (Transform::new(96), Spectrum::new(96));
        transform.forward_padded(&samples, 0, &mut spectrum);
        for bin in 0..=48 {
            let term = |(n, &sample): (usize, &f32)| {
                Complex32::from_polar(sample, -TAU as f32 * (bin * n % 96) as f32 / 96.0)
            };
            let expected: Complex32 = samples.iter().enumerate().map(term).sum();
            assert!((Complex32::new(spectrum.re[bin], spectrum.im[bin]) - expected).norm() < 1e-4);
        }
    }

    #[test]
    fn inverse_undoes_forward() {
        let samples = Noise::new(3).samples(40);
        let (mut transform, mut spectrum) = (Transform::new(96), Spectrum::new(96));
        transform.forward_padded(&samples, 8, &mut spectrum);
        assert!((spectrum.re[0] - samples.iter().sum::<f32>()).abs() < 1e-4);
        for (n, value) in transform.inverse(&spectrum).iter().enumerate() {
            let expected = samples.get(n.wrapping_sub(8)).unwrap_or(&0.0);
            assert!((value - expected).abs() < 1e-5);
        }
    }
}
