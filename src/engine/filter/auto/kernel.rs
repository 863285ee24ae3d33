//! The pass over a path's partitions that both updates them and filters what is to come.
//!
//! Notation, for one bin: X is a partition's reference spectrum, W its weight, P the variance of
//! W's error, and E the error spectrum.
//!
//! A partition at least N blocks into the path already has its X for the next N blocks. So one
//! pass can serve N blocks, and the weights need to be fetched from memory only that often.

use bytemuck::{Pod, Zeroable};
use pulp::{Simd, WithSimd};

use crate::dsp::simd::{LANES, Lanes, prefetch};
use crate::dsp::vector::{Complex, Vectors};

/// The partitions that are updated before they filter. They and their X fit the first-level cache.
const STRIP: usize = 32;
/// The weights are asked for this many cells early. Those of a large instance come from main memory,
/// and the processor's own look-ahead stops at every page.
const LOOK_AHEAD: usize = 48;
/// The errors of one pass are all measured on the same weights, and so can overstate what is learnt.
const LEAST_KEPT: f32 = 0.1;

/// Adjacent bins of one partition.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Cell {
    pub re: Lanes,
    pub im: Lanes,
    /// P beside W, and |X|² beside X.
    pub power: Lanes,
}

/// What one block's error teaches, for the bins of one [`Cell`].
#[derive(Clone, Copy, Default)]
pub(super) struct Lesson {
    /// E over its expected power, so that W gains P·X* times this.
    pub re: Lanes,
    pub im: Lanes,
    /// P loses P²·|X|² times this.
    pub learning: Lanes,
}

/// What time does to the bins of one [`Cell`], whatever the reference.
#[derive(Clone, Copy)]
pub(super) struct Ageing {
    /// The factors for W and for P.
    pub gain: Lanes,
    pub growth: Lanes,
    /// P gains `wander`·|W|².
    pub wander: Lanes,
    /// P gains this, times the partition's share of a room's energy.
    pub doubt: Lanes,
    /// P stays under this, times the partition's share of a room's energy.
    pub ceiling: Lanes,
}

impl Default for Ageing {
    #[inline(always)]
    fn default() -> Self {
        Self {
            gain: Lanes::splat(1.0),
            growth: Lanes::splat(1.0),
            wander: Lanes::default(),
            doubt: Lanes::default(),
            ceiling: Lanes::splat(f32::MAX),
        }
    }
}

impl Ageing {
    #[inline(always)]
    pub fn append<S: Simd>(&mut self, simd: S, next: &Self) {
        self.gain = (simd.load(self.gain) * next.gain).lanes;
        self.growth = (simd.load(self.growth) * next.growth).lanes;
        self.wander = (simd.load(self.wander) + next.wander).lanes;
        self.doubt = (simd.load(self.doubt) + next.doubt).lanes;
        self.ceiling = next.ceiling;
    }
}

/// Serves `N` blocks for the bins of one [`Cell`]. The slices run from the start of the path.
pub(super) struct Pass<'a, const N: usize> {
    /// The first partition to work on. It filters only if it is at least `N`.
    pub first: usize,
    pub weights: &'a mut [Cell],
    /// `N - 1` longer than `weights`.
    pub reference: &'a [Cell],
    pub shares: &'a [f32],
    /// The last block's first.
    pub lessons: &'a [Lesson; N],
    pub ageing: &'a Ageing,
    /// Gain ΣW·X and ΣP·|X|², the next block's first.
    pub ahead: &'a mut [Cell; N],
    /// Gains Σ|W|².
    pub energy: &'a mut Lanes,
}

impl<const N: usize> WithSimd for Pass<'_, N> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let mut start = self.first;
        while start < self.weights.len() {
            let end = self.weights.len().min(start + STRIP);
            for part in 0..LANES / S::F32_LANES {
                self.update(simd, part, start, end);
                self.filter(simd, part, start.max(N).min(end), end);
            }
            start = end;
        }
    }
}

impl<const N: usize> Pass<'_, N> {
    #[inline(always)]
    fn update<S: Simd>(&mut self, simd: S, part: usize, start: usize, end: usize) {
        let load = |lanes: &Lanes| lanes.vector::<S>(part);
        let (lessons, ageing) = (self.lessons, self.ageing);
        let mut errors = [[simd.splat_f32s(0.0); 3]; N];
        for (error, lesson) in errors.iter_mut().zip(lessons) {
            *error = [load(&lesson.re), load(&lesson.im), load(&lesson.learning)];
        }
        let (gain, growth) = (load(&ageing.gain), load(&ageing.growth));
        let (wander, doubt) = (load(&ageing.wander), load(&ageing.doubt));
        let (ceiling, mut energy) = (load(&ageing.ceiling), load(self.energy));
        let partitions = (self.weights[start..end].iter_mut())
            .zip(self.reference[start..].windows(N))
            .zip(&self.shares[start..]);
        for ((weight, frames), &share) in partitions {
            if N > 1 {
                prefetch(std::ptr::from_ref(weight).wrapping_add(LOOK_AHEAD));
            }
            let [mut pull_re, mut pull_im, mut learnt] = [simd.splat_f32s(-0.0); 3];
            for age in 0..N {
                let ([e_re, e_im, learning], x) = (errors[age], &frames[age]);
                let (x_re, x_im) = (load(&x.re), load(&x.im));
                pull_re = simd.mul_add_e_f32s(x_re, e_re, pull_re);
                pull_re = simd.mul_add_e_f32s(x_im, e_im, pull_re);
                pull_im = simd.mul_add_e_f32s(x_re, e_im, pull_im);
                pull_im = simd.negate_mul_add_e_f32s(x_im, e_re, pull_im);
                learnt = simd.mul_add_e_f32s(load(&x.power), learning, learnt);
            }
            let (p, share) = (load(&weight.power), simd.splat_f32s(share));
            let w_re = simd.mul_add_e_f32s(p, pull_re, simd.mul_f32s(gain, load(&weight.re)));
            let w_im = simd.mul_add_e_f32s(p, pull_im, simd.mul_f32s(gain, load(&weight.im)));
            let w_power = simd.mul_add_e_f32s(w_im, w_im, simd.mul_f32s(w_re, w_re));
            energy = simd.add_f32s(energy, w_power);

            let kept = simd.negate_mul_add_e_f32s(learnt, p, growth);
            let p = simd.mul_f32s(simd.max_f32s(kept, simd.splat_f32s(LEAST_KEPT)), p);
            let p = simd.mul_add_e_f32s(wander, w_power, simd.mul_add_e_f32s(doubt, share, p));
            let p = simd.min_f32s(p, simd.mul_f32s(ceiling, share));

            weight.re.set_vector::<S>(part, w_re);
            weight.im.set_vector::<S>(part, w_im);
            weight.power.set_vector::<S>(part, p);
        }
        self.energy.set_vector::<S>(part, energy);
    }

    #[inline(always)]
    fn filter<S: Simd>(&mut self, simd: S, part: usize, start: usize, end: usize) {
        let load = |lanes: &Lanes| lanes.vector::<S>(part);
        let mut sums = [[simd.splat_f32s(0.0); 3]; N];
        for (sum, cell) in sums.iter_mut().zip(&*self.ahead) {
            *sum = [load(&cell.re), load(&cell.im), load(&cell.power)];
        }
        let frames = self.reference[start.saturating_sub(N)..].windows(N);
        for (weight, frames) in self.weights[start..end].iter().zip(frames) {
            let (w_re, w_im, p) = (load(&weight.re), load(&weight.im), load(&weight.power));
            for wait in 0..N {
                let ([re, im, residual], x) = (&mut sums[wait], &frames[N - 1 - wait]);
                let (x_re, x_im) = (load(&x.re), load(&x.im));
                *re = simd.negate_mul_add_e_f32s(w_im, x_im, simd.mul_add_e_f32s(w_re, x_re, *re));
                *im = simd.mul_add_e_f32s(w_im, x_re, simd.mul_add_e_f32s(w_re, x_im, *im));
                *residual = simd.mul_add_e_f32s(p, load(&x.power), *residual);
            }
        }
        for (cell, [re, im, residual]) in self.ahead.iter_mut().zip(sums) {
            cell.re.set_vector::<S>(part, re);
            cell.im.set_vector::<S>(part, im);
            cell.power.set_vector::<S>(part, residual);
        }
    }
}

impl Cell {
    #[inline(always)]
    pub fn value<S: Simd>(&self, simd: S) -> Complex<S> {
        Complex::new(simd, self.re, self.im)
    }

    #[inline(always)]
    pub fn set_value<S: Simd>(&mut self, value: Complex<S>) {
        [self.re, self.im] = value.lanes();
    }

    /// Adds W·X and P·|X|².
    #[inline(always)]
    pub fn add_product<S: Simd>(&mut self, simd: S, w: &Cell, x: &Cell) {
        self.set_value(self.value(simd).plus(w.value(simd), x.value(simd)));
        self.power = simd.load(self.power).plus(w.power, x.power).lanes;
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex32;

    use super::*;
    use crate::dsp::noise::Noise;
    use crate::dsp::simd::instruction_sets;

    fn check<const N: usize>(first: usize, partitions: usize) {
        let mut noise = Noise::new(4);
        let mut signed = || Lanes(noise.samples(LANES).try_into().unwrap());
        let positive = |lanes: Lanes| Lanes(lanes.0.map(|value| 0.3 * value.abs()));
        let mut cell = |_| Cell {
            re: signed(),
            im: signed(),
            power: positive(signed()),
        };
        let before: Vec<Cell> = (0..partitions).map(&mut cell).collect();
        let reference: Vec<Cell> = (0..partitions + N - 1).map(&mut cell).collect();
        let lessons: [Lesson; N] = std::array::from_fn(&mut cell).map(|cell| Lesson {
            re: cell.re,
            im: cell.im,
            learning: cell.power,
        });
        let shares: Vec<f32> = (0..partitions).map(|n| 0.95_f32.powi(n as i32)).collect();
        let ageing = Ageing {
            gain: signed(),
            growth: positive(signed()),
            wander: positive(signed()),
            doubt: positive(signed()),
            ceiling: Lanes::splat(1.0),
        };
        let complex = |cell: &Cell, i: usize| Complex32::new(cell.re.0[i], cell.im.0[i]);
        for set in instruction_sets() {
            let (mut weights, mut ahead) = (before.clone(), [Cell::default(); N]);
            let mut energy = Lanes::default();
            set.dispatch(Pass {
                first,
                weights: &mut weights,
                reference: &reference,
                shares: &shares,
                lessons: &lessons,
                ageing: &ageing,
                ahead: &mut ahead,
                energy: &mut energy,
            });
            for i in 0..LANES {
                for n in first..partitions {
                    let p = before[n].power.0[i];
                    let mut w = complex(&before[n], i) * ageing.gain.0[i];
                    let mut kept = ageing.growth.0[i];
                    for (lesson, x) in lessons.iter().zip(&reference[n..]) {
                        let error = Complex32::new(lesson.re.0[i], lesson.im.0[i]);
                        w += complex(x, i).conj() * error * p;
                        kept -= p * x.power.0[i] * lesson.learning.0[i];
                    }
                    let p = p * kept.max(LEAST_KEPT)
                        + ageing.wander.0[i] * w.norm_sqr()
                        + ageing.doubt.0[i] * shares[n];
                    assert!((complex(&weights[n], i) - w).norm() < 1e-5);
                    assert!((weights[n].power.0[i] - p.min(shares[n])).abs() < 1e-5);
                }
                let plain = weights[first..].iter().map(|w| complex(w, i).norm_sqr());
                assert!((energy.0[i] - plain.sum::<f32>()).abs() < 1e-3);
                for (wait, sums) in ahead.iter().enumerate() {
                    let mut plain = Cell::default();
                    for n in first.max(N)..partitions {
                        plain.add_product(pulp::Scalar, &weights[n], &reference[n - 1 - wait]);
                    }
                    assert!((complex(sums, i) - complex(&plain, i)).norm() < 1e-3);
                    assert!((sums.power.0[i] - plain.power.0[i]).abs() < 1e-4);
                }
            }
            let bytes = |cells: &[Cell]| bytemuck::cast_slice::<_, u8>(&cells[..first]).to_vec();
            assert_eq!(bytes(&weights), bytes(&before));
        }
    }

    #[test]
    fn pass_matches_the_plain_equations_on_every_instruction_set() {
        check::<1>(0, 5);
        check::<4>(6, STRIP + 11);
    }
}
