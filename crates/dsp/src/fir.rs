//! Direct convolution, for short filters.

use pulp::{Arch, Simd, WithSimd};

/// Adds the convolution of `input` with `taps` to `output`. `input` starts `taps.len() - 1`
/// samples before the first output. Each output is the same to the bit however a stream is cut.
pub fn add_convolution(taps: &[f32], input: &[f32], output: &mut [f32]) {
    Arch::new().dispatch(Convolution {
        taps,
        input,
        output,
    });
}

struct Convolution<'a> {
    taps: &'a [f32],
    input: &'a [f32],
    output: &'a mut [f32],
}

impl Convolution<'_> {
    /// Computes groups of `N` vectors of outputs from `done` on, and returns where it stopped.
    #[inline(always)]
    fn groups<S: Simd, const N: usize>(&mut self, simd: S, mut done: usize) -> usize {
        let width = N * S::F32_LANES;
        while done + width <= self.output.len() {
            let output = S::as_mut_simd_f32s(&mut self.output[done..][..width]).0;
            let mut sums: [S::f32s; N] = std::array::from_fn(|i| output[i]);
            let input = &self.input[done..];
            each_tap::<S>(
                self.taps,
                #[inline(always)]
                |start, tap, partner| {
                    let length = width + partner.map_or(0, |_| S::F32_LANES);
                    let input = S::as_simd_f32s(&input[start..][..length]).0;
                    for (i, sum) in sums.iter_mut().enumerate() {
                        *sum = simd.mul_add_e_f32s(simd.splat_f32s(tap), input[i], *sum);
                        if let Some(tap) = partner {
                            *sum = simd.mul_add_e_f32s(simd.splat_f32s(tap), input[i + 1], *sum);
                        }
                    }
                },
            );
            output.copy_from_slice(&sums);
            done += width;
        }
        done
    }
}

impl WithSimd for Convolution<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        debug_assert_eq!(self.input.len() + 1, self.output.len() + self.taps.len());
        let done = self.groups::<S, 8>(simd, 0);
        let done = self.groups::<S, 4>(simd, done);
        let done = self.groups::<S, 1>(simd, done);
        let (input, rest) = (&self.input[done..], &mut self.output[done..]);
        if !rest.is_empty() {
            let mut sum = simd.partial_load_f32s(rest);
            each_tap::<S>(
                self.taps,
                #[inline(always)]
                |start, tap, partner| {
                    let samples = simd.partial_load_f32s(&input[start..][..rest.len()]);
                    sum = simd.mul_add_e_f32s(simd.splat_f32s(tap), samples, sum);
                    if let Some(tap) = partner {
                        let samples = &input[start + S::F32_LANES..][..rest.len()];
                        let samples = simd.partial_load_f32s(samples);
                        sum = simd.mul_add_e_f32s(simd.splat_f32s(tap), samples, sum);
                    }
                },
            );
            simd.partial_store_f32s(rest, sum);
        }
    }
}

/// Visits each tap with the place of its first input. As far as they go, taps come with the partner
/// whose input starts a vector later, so that the two can share their loads, which limit the speed.
#[inline(always)]
fn each_tap<S: Simd>(taps: &[f32], mut visit: impl FnMut(usize, f32, Option<f32>)) {
    let (lanes, groups) = (S::F32_LANES, taps.rchunks_exact(2 * S::F32_LANES));
    let rest = groups.remainder();
    for (group, taps) in groups.enumerate() {
        for i in 0..lanes {
            visit(
                2 * lanes * group + i,
                taps[2 * lanes - 1 - i],
                Some(taps[lanes - 1 - i]),
            );
        }
    }
    for (i, &tap) in rest.iter().rev().enumerate() {
        visit(taps.len() - rest.len() + i, tap, None);
    }
}

/// Copies `source` to `target`, `by` samples earlier, with zeros where it does not reach.
pub fn copy_shifted(source: &[f32], by: isize, target: &mut [f32]) {
    target.fill(0.0);
    let source = source.get(by.max(0) as usize..).unwrap_or_default();
    let target = target.get_mut((-by).max(0) as usize..).unwrap_or_default();
    let length = source.len().min(target.len());
    target[..length].copy_from_slice(&source[..length]);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::noise::Noise;
    use crate::simd::instruction_sets;

    #[test]
    fn convolution_matches_a_plain_one_however_it_is_cut() {
        let mut noise = Noise::new(2);
        let (taps, input) = (noise.samples(71), noise.samples(320));
        for set in instruction_sets() {
            let run = |piece: usize| {
                let mut output = vec![1.0; 250];
                for (i, output) in output.chunks_mut(piece).enumerate() {
                    let input = &input[i * piece..][..output.len() + 70];
                    let taps = &taps;
                    set.dispatch(Convolution {
                        taps,
                        input,
                        output,
                    });
                }
                output
            };
            let whole = run(250);
            for (n, value) in whole.iter().enumerate() {
                let plain: f32 = (0..71).map(|k| taps[k] * input[n + 70 - k]).sum();
                assert!((value - 1.0 - plain).abs() < 1e-4);
            }
            assert_eq!(run(1), whole);
            assert_eq!(run(37), whole);
        }
    }
}
