//! The real Fourier transform, with real and imaginary parts apart as vector code wants them.

use std::sync::Arc;

use realfft::num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use super::simd::{LANES, vectorized};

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
pub(crate) struct Transform {
    /// The input of `forward`, which overwrites it, and the output of `inverse`.
    pub time: Box<[f32]>,
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    bins: Box<[Complex32]>,
    scratch: Box<[Complex32]>,
}

impl Transform {
    /// `size` is even.
    pub fn new(size: usize) -> Self {
        let mut planner = RealFftPlanner::new();
        let forward = planner.plan_fft_forward(size);
        let inverse = planner.plan_fft_inverse(size);
        let scratch = forward.get_scratch_len().max(inverse.get_scratch_len());
        Self {
            time: zeros(size),
            bins: forward.make_output_vec().into(),
            scratch: vec![Complex32::ZERO; scratch].into(),
            forward,
            inverse,
        }
    }

    pub fn size(&self) -> usize {
        self.time.len()
    }

    pub fn forward(&mut self, spectrum: &mut Spectrum) {
        let outcome =
            (self.forward).process_with_scratch(&mut self.time, &mut self.bins, &mut self.scratch);
        debug_assert!(outcome.is_ok());
        vectorized!({
            for ((bin, re), im) in self.bins.iter().zip(&mut spectrum.re).zip(&mut spectrum.im) {
                (*re, *im) = (bin.re, bin.im);
            }
        });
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
        let scale = 1.0 / self.size() as f32;
        vectorized!({
            for ((bin, re), im) in self.bins.iter_mut().zip(&spectrum.re).zip(&spectrum.im) {
                *bin = Complex32::new(re * scale, im * scale);
            }
        });
        let nyquist = self.bins.len() - 1;
        self.bins[0].im = 0.0;
        self.bins[nyquist].im = 0.0;
        let outcome =
            (self.inverse).process_with_scratch(&mut self.bins, &mut self.time, &mut self.scratch);
        debug_assert!(outcome.is_ok());
        &mut self.time
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::noise::Noise;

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
