//! The Fourier transform of real signals, with real and imaginary parts apart as vector code wants
//! them.
//!
//! Bin k lies at k + ½ cycles a frame. So 2N samples have exactly N bins, all complex, where the
//! usual transform has N + 1, which would cost every loop a vector more. A product of spectra is
//! still a convolution; what wraps around the frame changes its sign.

use std::f64::consts::PI;
use std::sync::Arc;

use bytemuck::cast_slice_mut;
use pulp::{Arch, Simd};
use rustfft::{Fft, FftPlanner};

use super::floats::{Floats, zeros};
use super::shuffle::Shuffle;
use super::simd::{LANES, vectorized};
use super::vector::Complex;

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

/// Fills the `reach` places at each end of a power spectrum, which goes on there as its mirror image.
#[inline(always)]
pub fn mirror_ends(bins: &mut [f32], reach: usize) {
    let end = bins.len() - reach;
    for i in 0..reach {
        (bins[reach - 1 - i], bins[end + i]) = (bins[reach + i], bins[end - 1 - i]);
    }
}

/// Transforms between its own `time` buffer and a [`Spectrum`], without allocating.
pub struct Transform {
    /// The input of `forward` and the output of `inverse`.
    pub time: Floats,
    silence: Floats,
    folded: Folded,
}

/// A complex transform of half the size does the work. Its input is the frame's first half less i
/// times the second, turned through a quarter cycle. Its bins are the frame's even ones, and then
/// the conjugates of the odd ones, backwards.
struct Folded {
    set: Arch,
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    /// exp(-πi·n/size).
    turns: Spectrum,
    /// Complex numbers, with their parts interleaved.
    pairs: Floats,
    scratch: Floats,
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
        let mut turns = Spectrum::new(size);
        for (n, (re, im)) in turns.re.iter_mut().zip(&mut turns.im).enumerate() {
            let (sine, cosine) = (-PI * n as f64 / size as f64).sin_cos();
            (*re, *im) = (cosine as f32, sine as f32);
        }
        Self {
            time: zeros(size),
            silence: zeros(size / 2),
            folded: Folded {
                set: Arch::new(),
                forward,
                inverse,
                turns,
                pairs: zeros(size),
                scratch: zeros(2 * scratch),
            },
        }
    }

    #[inline]
    pub fn size(&self) -> usize {
        self.time.len()
    }

    #[inline]
    pub fn forward(&mut self, spectrum: &mut Spectrum) {
        let (first, second) = self.time.split_at(self.silence.len());
        self.folded.forward([first, second], spectrum);
    }

    /// As `forward`, with silence for the second half of `time`.
    #[inline]
    pub fn forward_first_half(&mut self, spectrum: &mut Spectrum) {
        let first = &self.time[..self.silence.len()];
        self.folded.forward([first, &self.silence], spectrum);
    }

    /// Transforms half a frame of silence, followed by `samples`.
    #[inline]
    pub fn forward_second_half(&mut self, samples: &[f32], spectrum: &mut Spectrum) {
        self.folded.forward([&self.silence, samples], spectrum);
    }

    /// Transforms `samples`, followed by silence.
    #[inline]
    pub fn forward_padded(&mut self, samples: &[f32], spectrum: &mut Spectrum) {
        let (start, rest) = self.time.split_at_mut(samples.len());
        start.copy_from_slice(samples);
        rest.fill(0.0);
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
        let (folded, time) = (&mut self.folded, &mut *self.time);
        vectorized!(folded.set, |simd| folded.inverse_with(simd, spectrum, time));
        time
    }
}

impl Folded {
    fn forward(&mut self, halves: [&[f32]; 2], spectrum: &mut Spectrum) {
        vectorized!(self.set, |simd| self.forward_with(simd, halves, spectrum));
    }

    #[inline(always)]
    fn forward_with<S: Shuffle>(
        &mut self,
        simd: S,
        [first, second]: [&[f32]; 2],
        spectrum: &mut Spectrum,
    ) {
        let count = self.turns.re.len() / S::F32_LANES;
        let (first, second) = (vectors::<S>(first, count), vectors::<S>(second, count));
        let cos = vectors::<S>(&self.turns.re, count);
        let sin = vectors::<S>(&self.turns.im, count);
        let pairs = &mut cast_slice_mut::<f32, [S::f32s; 2]>(&mut self.pairs)[..count];
        for n in 0..count {
            let [re, im] = turn(simd, [first[n], second[n]], cos[n], sin[n]);
            pairs[n] = simd.interleave(re, im);
        }
        let scratch = cast_slice_mut(&mut self.scratch);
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
    fn inverse_with<S: Shuffle>(&mut self, simd: S, spectrum: &Spectrum, time: &mut [f32]) {
        let half = self.turns.re.len();
        let (count, scale) = (half / S::F32_LANES, simd.splat_f32s(1.0 / half as f32));
        let re = vectors::<S>(&spectrum.re, count);
        let im = vectors::<S>(&spectrum.im, count);
        let pairs = &mut cast_slice_mut::<f32, [S::f32s; 2]>(&mut self.pairs)[..count];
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
        let scratch = cast_slice_mut(&mut self.scratch);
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
    fn transforms() -> impl Iterator<Item = Transform> {
        instruction_sets().into_iter().flat_map(|set| {
            [96, 128].map(|size| {
                let mut transform = Transform::new(size);
                transform.folded.set = set;
                transform
            })
        })
    }

    #[test]
    fn forward_matches_the_definition_on_every_instruction_set() {
        for mut transform in transforms() {
            let size = transform.size();
            let (samples, mut spectrum) = (Noise::new(2).samples(size), Spectrum::new(size));
            transform.forward_padded(&samples, &mut spectrum);
            for (bin, (&re, &im)) in spectrum.re.iter().zip(&spectrum.im).enumerate() {
                let term = |(n, &sample): (usize, &f32)| {
                    let angle = -PI * ((2 * bin + 1) * n) as f64 / size as f64;
                    Complex64::from_polar(sample.into(), angle)
                };
                let expected: Complex64 = samples.iter().enumerate().map(term).sum();
                assert!((Complex64::new(re.into(), im.into()) - expected).norm() < 1e-4);
            }
        }
    }

    #[test]
    fn inverse_undoes_forward_on_every_instruction_set() {
        for mut transform in transforms() {
            let half = transform.size() / 2;
            let (samples, mut spectrum) = (Noise::new(3).samples(half), Spectrum::new(2 * half));
            transform.forward_second_half(&samples, &mut spectrum);
            for (n, value) in transform.inverse(&spectrum).iter().enumerate() {
                let expected = samples.get(n.wrapping_sub(half)).unwrap_or(&0.0);
                assert!((value - expected).abs() < 1e-5);
            }
        }
    }
}
