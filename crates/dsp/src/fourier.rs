//! The Fourier transform of real signals.
//!
//! Bin k lies at k + ½ cycles a frame. So 2N samples have exactly N bins, all complex, where the
//! usual transform has N + 1, which would cost every loop a vector more. A product of spectra is
//! still a convolution; what wraps around the frame changes its sign.

use std::f64::consts::PI;
use std::sync::Arc;

use bytemuck::cast_slice_mut;
pub use num_complex::Complex32;
use pulp::{Arch, Simd};
use rustfft::{Fft, FftPlanner};

use super::floats::{Floats, zeros};
use super::shuffle::Shuffle;
use super::simd::{LANES, vectorized};
use super::vector::Complex;

/// Real and imaginary parts apart, as vector code wants them.
pub struct Spectrum {
    pub re: Floats,
    pub im: Floats,
}

impl Spectrum {
    /// For a transform of `size` samples.
    pub fn new(size: usize) -> Self {
        Self {
            re: zeros(size / 2),
            im: zeros(size / 2),
        }
    }

    #[inline]
    pub fn clear(&mut self) {
        self.re.fill(0.0);
        self.im.fill(0.0);
    }

    /// A vector of bins.
    #[inline(always)]
    pub fn chunk<S: Simd>(&self, simd: S, chunk: usize) -> Complex<S> {
        Complex::new(simd, self.re.lanes()[chunk], self.im.lanes()[chunk])
    }

    #[inline(always)]
    pub fn set_chunk<S: Simd>(&mut self, chunk: usize, bins: Complex<S>) {
        [self.re.lanes_mut()[chunk], self.im.lanes_mut()[chunk]] = bins.lanes();
    }
}

/// A forward transform of complex numbers, of any length. A planner in another crate would compile
/// every algorithm again.
pub fn plan_complex(length: usize) -> Arc<dyn Fft<f32>> {
    FftPlanner::new().plan_fft_forward(length)
}

/// A transform of one size.
///
/// A complex transform of half the size does the work. Its input is the frame's first half less i
/// times the second, turned through a quarter cycle. Its bins are the frame's even ones, and then
/// the conjugates of the odd ones, backwards.
pub struct Fourier {
    set: Arch,
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    /// exp(-πi·n/size).
    turns: Spectrum,
}

pub(crate) struct Scratch {
    /// Complex numbers, with their parts interleaved.
    pairs: Floats,
    spare: Floats,
}

/// Whole signals, off the audio thread: these allocate.
impl Fourier {
    /// `size` is a multiple of twice [`LANES`].
    pub fn new(size: usize) -> Self {
        assert!(size.is_multiple_of(2 * LANES));
        let mut planner = FftPlanner::new();
        let mut turns = Spectrum::new(size);
        for (n, (re, im)) in turns.re.iter_mut().zip(&mut turns.im).enumerate() {
            let (sine, cosine) = (-PI * n as f64 / size as f64).sin_cos();
            (*re, *im) = (cosine as f32, sine as f32);
        }
        Self {
            set: Arch::new(),
            forward: planner.plan_fft_forward(size / 2),
            inverse: planner.plan_fft_inverse(size / 2),
            turns,
        }
    }

    /// Of the smallest fast size that holds `length` samples.
    pub fn at_least(length: usize) -> Self {
        let fit = |odd: usize| odd * length.div_ceil(odd).next_power_of_two().max(2 * LANES);
        Self::new(fit(1).min(fit(3)).min(fit(9)).min(fit(27)))
    }

    pub fn size(&self) -> usize {
        2 * self.bins()
    }

    pub fn bins(&self) -> usize {
        self.turns.re.len()
    }

    /// Each bin's frequency, in cycles a sample.
    pub fn frequencies(&self) -> impl Iterator<Item = f32> + use<> {
        let size = self.size() as f32;
        (0..self.bins()).map(move |bin| (bin as f32 + 0.5) / size)
    }

    /// The bin that is nearest to a frequency in cycles a sample.
    pub fn bin_at(&self, frequency: f32) -> usize {
        ((frequency * self.size() as f32) as usize).min(self.bins() - 1)
    }

    /// The spectrum of `samples`, cut or padded to the size.
    pub fn forward(&self, samples: &[f32]) -> Vec<Complex32> {
        let mut time = samples[..samples.len().min(self.size())].to_vec();
        time.resize(self.size(), 0.0);
        let (halves, mut spectrum) = (time.split_at(self.bins()), Spectrum::new(self.size()));
        self.forward_into(halves.into(), None, &mut spectrum, &mut self.scratch());
        let bins = spectrum.re.iter().zip(&spectrum.im);
        bins.map(|(&re, &im)| Complex32::new(re, im)).collect()
    }

    /// Undoes [`forward`](Self::forward), scale included.
    pub fn inverse(&self, bins: impl IntoIterator<Item = impl Into<Complex32>>) -> Vec<f32> {
        let (mut spectrum, mut time) = (Spectrum::new(self.size()), vec![0.0; self.size()]);
        for ((re, im), bin) in spectrum.re.iter_mut().zip(&mut spectrum.im).zip(bins) {
            Complex32 { re: *re, im: *im } = bin.into();
        }
        self.inverse_into(&spectrum, &mut time, &mut self.scratch());
        time
    }

    /// The first `length` samples of [`inverse`](Self::inverse).
    pub fn inverse_cut(
        &self,
        bins: impl IntoIterator<Item = impl Into<Complex32>>,
        length: usize,
    ) -> Vec<f32> {
        self.inverse(bins)[..length].to_vec()
    }

    pub(crate) fn scratch(&self) -> Scratch {
        let [forward, inverse] =
            [&self.forward, &self.inverse].map(|fft| fft.get_inplace_scratch_len());
        Scratch {
            pairs: zeros(self.size()),
            spare: zeros(2 * forward.max(inverse)),
        }
    }
}

/// The kernels, which do not allocate.
impl Fourier {
    pub(crate) fn forward_into(
        &self,
        halves: [&[f32]; 2],
        window: Option<&[f32]>,
        spectrum: &mut Spectrum,
        scratch: &mut Scratch,
    ) {
        vectorized!(self.set, |simd| self
            .forward_with(simd, halves, window, spectrum, scratch));
    }

    pub(crate) fn inverse_into(
        &self,
        spectrum: &Spectrum,
        time: &mut [f32],
        scratch: &mut Scratch,
    ) {
        vectorized!(self.set, |simd| self
            .inverse_with(simd, spectrum, time, scratch));
    }

    #[inline(always)]
    fn forward_with<S: Shuffle>(
        &self,
        simd: S,
        [first, second]: [&[f32]; 2],
        window: Option<&[f32]>,
        spectrum: &mut Spectrum,
        scratch: &mut Scratch,
    ) {
        let count = self.turns.re.len() / S::F32_LANES;
        let (first, second) = (vectors::<S>(first, count), vectors::<S>(second, count));
        let cos = vectors::<S>(&self.turns.re, count);
        let sin = vectors::<S>(&self.turns.im, count);
        let pairs = &mut cast_slice_mut::<f32, [S::f32s; 2]>(&mut scratch.pairs)[..count];
        let window = window.map(|window| vectors::<S>(window, 2 * count).split_at(count));
        for n in 0..count {
            let samples = match window {
                Some((rise, fall)) => [
                    simd.mul_f32s(first[n], rise[n]),
                    simd.mul_f32s(second[n], fall[n]),
                ],
                None => [first[n], second[n]],
            };
            let [re, im] = turn(simd, samples, cos[n], sin[n]);
            pairs[n] = simd.interleave(re, im);
        }
        let scratch = cast_slice_mut(&mut scratch.spare);
        self.forward
            .process_with_scratch(cast_slice_mut(pairs), scratch);

        let re = vectors_mut::<S>(&mut spectrum.re, count);
        let im = vectors_mut::<S>(&mut spectrum.im, count);
        for n in 0..count.div_ceil(2) {
            let (even, odd) = (pairs[n], pairs[count - 1 - n]);
            let [even_re, even_im] = simd.deinterleave(even[0], even[1]);
            let [odd_re, odd_im] = mirror(simd, simd.deinterleave(odd[0], odd[1]));
            let [low_re, high_re] = simd.interleave(even_re, odd_re);
            let [low_im, high_im] = simd.interleave(even_im, odd_im);
            (re[2 * n], im[2 * n]) = (low_re, low_im);
            if 2 * n + 1 < count {
                (re[2 * n + 1], im[2 * n + 1]) = (high_re, high_im);
            }
        }
    }

    #[inline(always)]
    fn inverse_with<S: Shuffle>(
        &self,
        simd: S,
        spectrum: &Spectrum,
        time: &mut [f32],
        scratch: &mut Scratch,
    ) {
        let half = self.turns.re.len();
        let (count, scale) = (half / S::F32_LANES, simd.splat_f32s(1.0 / half as f32));
        let re = vectors::<S>(&spectrum.re, count);
        let im = vectors::<S>(&spectrum.im, count);
        let pairs = &mut cast_slice_mut::<f32, [S::f32s; 2]>(&mut scratch.pairs)[..count];
        for n in 0..count.div_ceil(2) {
            let [low_re, low_im] = [re[2 * n], im[2 * n]];
            let [high_re, high_im] = if 2 * n + 1 < count {
                [re[2 * n + 1], im[2 * n + 1]]
            } else {
                mirror(simd, [low_re, low_im])
            };
            let [even_re, odd_re] = simd.deinterleave(low_re, high_re);
            let [even_im, odd_im] = simd.deinterleave(low_im, high_im);
            let [odd_re, odd_im] = mirror(simd, [odd_re, odd_im]);
            pairs[n] = simd.interleave(even_re, even_im);
            pairs[count - 1 - n] = simd.interleave(odd_re, odd_im);
        }
        let scratch = cast_slice_mut(&mut scratch.spare);
        self.inverse
            .process_with_scratch(cast_slice_mut(pairs), scratch);

        let (first, second) = time.split_at_mut(half);
        let (first, second) = (
            vectors_mut::<S>(first, count),
            vectors_mut::<S>(second, count),
        );
        let cos = vectors::<S>(&self.turns.re, count);
        let sin = vectors::<S>(&self.turns.im, count);
        for n in 0..count {
            let [a, b] = turn(
                simd,
                simd.deinterleave(pairs[n][0], pairs[n][1]),
                cos[n],
                sin[n],
            );
            (first[n], second[n]) = (simd.mul_f32s(a, scale), simd.mul_f32s(b, scale));
        }
    }
}

#[inline(always)]
fn vectors<S: Shuffle>(values: &[f32], count: usize) -> &[S::f32s] {
    &S::as_simd_f32s(values).0[..count]
}

#[inline(always)]
fn vectors_mut<S: Shuffle>(values: &mut [f32], count: usize) -> &mut [S::f32s] {
    &mut S::as_mut_simd_f32s(values).0[..count]
}

/// (a - i·b)(cos + i·sin), which is its own inverse.
#[inline(always)]
fn turn<S: Shuffle>(simd: S, [a, b]: [S::f32s; 2], cos: S::f32s, sin: S::f32s) -> [S::f32s; 2] {
    [
        simd.mul_add_e_f32s(b, sin, simd.mul_f32s(a, cos)),
        simd.negate_mul_add_e_f32s(b, cos, simd.mul_f32s(a, sin)),
    ]
}

/// The same bins as they stand beyond the Nyquist frequency: backwards and conjugated.
#[inline(always)]
fn mirror<S: Shuffle>(simd: S, [re, im]: [S::f32s; 2]) -> [S::f32s; 2] {
    [simd.reverse(re), simd.neg_f32s(simd.reverse(im))]
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;
    use crate::noise::Noise;
    use crate::simd::instruction_sets;

    /// Halves of an odd and of an even number of vectors.
    fn transforms() -> impl Iterator<Item = Fourier> {
        (instruction_sets().into_iter()).flat_map(|set| {
            [96, 128].map(|size| Fourier {
                set,
                ..Fourier::new(size)
            })
        })
    }

    #[test]
    fn forward_matches_the_definition_on_every_instruction_set() {
        for fourier in transforms() {
            let samples = Noise::new(2).samples(fourier.size());
            for (index, bin) in fourier.forward(&samples).into_iter().enumerate() {
                let term = |(n, &sample): (usize, &f32)| {
                    let angle = -PI * ((2 * index + 1) * n) as f64 / samples.len() as f64;
                    Complex64::from_polar(sample.into(), angle)
                };
                let expected: Complex64 = samples.iter().enumerate().map(term).sum();
                assert!((Complex64::new(bin.re.into(), bin.im.into()) - expected).norm() < 1e-4);
            }
        }
    }

    #[test]
    fn inverse_undoes_forward_on_every_instruction_set() {
        for fourier in transforms() {
            let samples = Noise::new(3).samples(fourier.size());
            let again = fourier.inverse(fourier.forward(&samples));
            assert!(
                again
                    .iter()
                    .zip(&samples)
                    .all(|(a, b)| (a - b).abs() < 1e-5)
            );
        }
    }

    #[test]
    fn what_wraps_around_changes_its_sign() {
        let fourier = Fourier::at_least(1);
        let (mut last, size) = (vec![0.0; fourier.size()], fourier.size());
        last[size - 1] = 1.0;
        let bins = fourier
            .forward(&last)
            .into_iter()
            .zip(fourier.forward(&[0.0, 0.0, 1.0]));
        assert!((fourier.inverse(bins.map(|(a, b)| a * b))[1] + 1.0).abs() < 1e-6);
    }
}
