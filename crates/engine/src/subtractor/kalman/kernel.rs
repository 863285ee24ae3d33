//! The pass over a path's partitions that both updates them and filters what is to come.
//!
//! Notation, for one bin: X is a partition's reference spectrum, W its weight, P the variance of
//! W's error, and E the error spectrum.
//!
//! A partition at least N blocks into the path already has its X for the next N blocks. So the pass
//! takes tiles of N partitions by N blocks, and fetches the weights from memory only that often.

use std::ops::Range;

use anecho_dsp::simd::{Lanes, at_least, at_most, prefetch};
use anecho_dsp::vector::{Complex, Vectors};
use pulp::{Simd, WithSimd};

/// N for all but the first partitions: as many blocks as the registers hold the errors of.
pub(super) const BATCH: usize = 4;
/// The tiles that are updated before they filter. They and their X fit the first-level cache.
const STRIP: usize = 16;
/// The weights are asked for this many tiles early. Those of a large instance come from main
/// memory, and the processor's own look-ahead stops at every page.
const LOOK_AHEAD: usize = 16;
/// The errors of a batch are all measured on the same weights, and so can overstate what is learnt.
const LEAST_KEPT: f32 = 0.1;

/// Adjacent bins of one block's spectrum X.
#[derive(Clone, Copy, Default)]
pub(super) struct Frame {
    /// Real and imaginary parts.
    pub bins: [Lanes; 2],
    /// |X|², and its sum over a batch of frames of which this is the newest.
    pub power: Lanes,
    pub batch_power: Lanes,
}

/// Adjacent bins of `N` partitions, which share their P.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(C)]
pub(super) struct Tile<const N: usize> {
    /// Real and imaginary parts.
    pub weights: [[Lanes; 2]; N],
    pub uncertainty: Lanes,
}

impl<const N: usize> Default for Tile<N> {
    fn default() -> Self {
        Self {
            weights: [Default::default(); N],
            uncertainty: Lanes::default(),
        }
    }
}

/// ΣW·X and ΣP·|X|², for one block and adjacent bins.
#[derive(Clone, Copy, Default)]
pub(super) struct Sums {
    pub echo: [Lanes; 2],
    pub residual: Lanes,
}

impl Sums {
    #[inline(always)]
    pub fn add<S: Simd>(&mut self, simd: S, tile: &Tile<1>, frame: &Frame) {
        let (w, x) = (
            Complex::load(simd, tile.weights[0]),
            Complex::load(simd, frame.bins),
        );
        self.echo = Complex::load(simd, self.echo).plus(w, x).lanes();
        self.residual = simd
            .load(self.residual)
            .plus(tile.uncertainty, frame.power)
            .lanes;
    }
}

/// What one block's error teaches adjacent bins.
#[derive(Clone, Copy, Default)]
pub(super) struct Innovation {
    /// E over its expected power, so that W gains P·X* times this.
    pub error: [Lanes; 2],
    /// P loses P²·|X|² times this.
    pub learning: Lanes,
}

/// What time does to adjacent bins, whatever the reference.
#[derive(Clone, Copy)]
pub(super) struct TimeUpdate {
    /// The factor for P.
    pub growth: Lanes,
    /// The weights' process noise: P gains this times |W|².
    pub weight_noise: Lanes,
    /// The path's process noise: P gains this, times the partition's share of a room's energy.
    pub path_noise: Lanes,
    /// P stays under this, times the partition's share of a room's energy.
    pub ceiling: Lanes,
}

impl Default for TimeUpdate {
    #[inline(always)]
    fn default() -> Self {
        Self {
            growth: Lanes::splat(1.0),
            weight_noise: Lanes::default(),
            path_noise: Lanes::default(),
            ceiling: Lanes::splat(f32::MAX),
        }
    }
}

impl TimeUpdate {
    #[inline(always)]
    pub fn append<S: Simd>(&mut self, simd: S, next: &Self) {
        self.growth = (simd.load(self.growth) * next.growth).lanes;
        self.weight_noise = (simd.load(self.weight_noise) + next.weight_noise).lanes;
        self.path_noise = (simd.load(self.path_noise) + next.path_noise).lanes;
        self.ceiling = next.ceiling;
    }
}

/// Serves `N` blocks for adjacent bins of one path. `N` is 1 or [`BATCH`].
pub(super) struct Pass<'a, const N: usize> {
    /// The partition that `tiles` starts with. One that is less than `N` does not filter.
    pub first: usize,
    pub tiles: &'a mut [Tile<N>],
    /// Each tile's mean share of a room's energy.
    pub shares: &'a [f32],
    /// From the newest frame to `N - 1` beyond the last partition's.
    pub reference: &'a [Frame],
    /// The last block's first.
    pub innovations: &'a [Innovation; N],
    pub time_update: &'a TimeUpdate,
    /// Added to. The next block's first.
    pub ahead: &'a mut [Sums; N],
    /// Gains Σ|W|².
    pub energy: &'a mut Lanes,
}

impl<const N: usize> WithSimd for Pass<'_, N> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let mut start = 0;
        while start < self.tiles.len() {
            let end = self.tiles.len().min(start + STRIP);
            let waiting = usize::from(self.first + N * start < N);
            for part in Lanes::parts::<S>() {
                self.update(simd, part, start..end);
                self.filter(simd, part, start + waiting..end);
            }
            start = end;
        }
    }
}

impl<const N: usize> Pass<'_, N> {
    /// Σ|X|² over a tile whose first partition sees `frame`.
    #[inline(always)]
    fn power(frame: &Frame) -> &Lanes {
        if N == 1 {
            &frame.power
        } else {
            &frame.batch_power
        }
    }

    #[inline(always)]
    fn update<S: Simd>(&mut self, simd: S, part: usize, strip: Range<usize>) {
        let load = |lanes: &Lanes| lanes.vector::<S>(part);
        let (innovations, time_update, mean) = (
            self.innovations,
            self.time_update,
            simd.splat_f32s(1.0 / N as f32),
        );
        let growth = load(&time_update.growth);
        let (weight_noise, path_noise) = (
            simd.mul_f32s(load(&time_update.weight_noise), mean),
            load(&time_update.path_noise),
        );
        let (ceiling, mut energy) = (load(&time_update.ceiling), load(self.energy));
        let mut partition = self.first + N * strip.start;
        for (tile, &share) in self.tiles[strip.clone()]
            .iter_mut()
            .zip(&self.shares[strip])
        {
            if N > 1 {
                prefetch(std::ptr::from_ref(tile).wrapping_add(LOOK_AHEAD));
            }
            let frames = &self.reference[partition..partition + 2 * N - 1];
            partition += N;
            let (p, share) = (load(&tile.uncertainty), simd.splat_f32s(share));
            let [mut learnt, mut w_power] = [simd.splat_f32s(-0.0); 2];
            let mut steps = [[p; 2]; N];
            for age in 0..N {
                let Innovation { error, learning } = &innovations[age];
                steps[age] = [
                    simd.mul_f32s(p, load(&error[0])),
                    simd.mul_f32s(p, load(&error[1])),
                ];
                learnt =
                    simd.mul_add_e_f32s(load(Self::power(&frames[age])), load(learning), learnt);
            }
            for (i, [re, im]) in tile.weights.iter_mut().enumerate() {
                let (mut w_re, mut w_im) = (load(re), load(im));
                for age in 0..N {
                    let ([e_re, e_im], [x_re, x_im]) = (steps[age], &frames[i + age].bins);
                    w_re = simd.mul_add_e_f32s(load(x_re), e_re, w_re);
                    w_re = simd.mul_add_e_f32s(load(x_im), e_im, w_re);
                    w_im = simd.mul_add_e_f32s(load(x_re), e_im, w_im);
                    w_im = simd.negate_mul_add_e_f32s(load(x_im), e_re, w_im);
                }
                re.set_vector::<S>(part, w_re);
                im.set_vector::<S>(part, w_im);
                w_power = simd.mul_add_e_f32s(w_im, w_im, simd.mul_add_e_f32s(w_re, w_re, w_power));
            }
            energy = simd.add_f32s(energy, w_power);

            let kept = simd.negate_mul_add_e_f32s(learnt, simd.mul_f32s(p, mean), growth);
            let p = simd.mul_f32s(at_least(simd, kept, simd.splat_f32s(LEAST_KEPT)), p);
            let p = simd.mul_add_e_f32s(
                weight_noise,
                w_power,
                simd.mul_add_e_f32s(path_noise, share, p),
            );
            let p = at_most(simd, p, simd.mul_f32s(ceiling, share));
            tile.uncertainty.set_vector::<S>(part, p);
        }
        self.energy.set_vector::<S>(part, energy);
    }

    #[inline(always)]
    fn filter<S: Simd>(&mut self, simd: S, part: usize, strip: Range<usize>) {
        let load = |lanes: &Lanes| lanes.vector::<S>(part);
        let mut sums = [[simd.splat_f32s(0.0); 3]; N];
        for (sum, Sums { echo, residual }) in sums.iter_mut().zip(&*self.ahead) {
            *sum = [load(&echo[0]), load(&echo[1]), load(residual)];
        }
        let mut partition = self.first + N * strip.start;
        for tile in &self.tiles[strip] {
            let frames = &self.reference[partition - N..partition + N - 1];
            partition += N;
            for (i, [w_re, w_im]) in tile.weights.iter().enumerate() {
                let (w_re, w_im) = (load(w_re), load(w_im));
                for (wait, [re, im, _]) in sums.iter_mut().enumerate() {
                    let [x_re, x_im] = &frames[i + N - 1 - wait].bins;
                    *re = simd.mul_add_e_f32s(w_re, load(x_re), *re);
                    *re = simd.negate_mul_add_e_f32s(w_im, load(x_im), *re);
                    *im = simd.mul_add_e_f32s(w_re, load(x_im), *im);
                    *im = simd.mul_add_e_f32s(w_im, load(x_re), *im);
                }
            }
            for (wait, [.., residual]) in sums.iter_mut().enumerate() {
                let power = load(Self::power(&frames[N - 1 - wait]));
                *residual = simd.mul_add_e_f32s(load(&tile.uncertainty), power, *residual);
            }
        }
        for (Sums { echo, residual }, [re, im, power]) in self.ahead.iter_mut().zip(sums) {
            echo[0].set_vector::<S>(part, re);
            echo[1].set_vector::<S>(part, im);
            residual.set_vector::<S>(part, power);
        }
    }
}

#[cfg(test)]
mod tests {
    use anecho_dsp::noise::Noise;
    use anecho_dsp::simd::{LANES, instruction_sets};
    use anecho_dsp::transform::Spectrum;
    use num_complex::Complex32;

    use super::super::spectra::Spectra;
    use super::*;

    fn signed(noise: &mut Noise) -> Lanes {
        Lanes(noise.samples(LANES).try_into().unwrap())
    }

    fn positive(noise: &mut Noise) -> Lanes {
        Lanes(signed(noise).0.map(|value| 0.2 * value.abs()))
    }

    fn pair(noise: &mut Noise) -> [Lanes; 2] {
        [signed(noise), signed(noise)]
    }

    fn check<const N: usize>(first: usize, count: usize) {
        let noise = &mut Noise::new(4);
        let tile = |_| Tile::<N> {
            weights: std::array::from_fn(|_| pair(noise)),
            uncertainty: positive(noise),
        };
        let before: Vec<_> = (0..count).map(tile).collect();
        let frames = first + N * count + N - 1;
        let (mut spectra, mut spectrum) = (Spectra::new(1, frames), Spectrum::new(2 * LANES));
        for _ in 0..frames + 3 {
            noise.fill_pair(&mut spectrum.re, &mut spectrum.im);
            spectra.push(&spectrum);
        }
        let reference = spectra.frames(0);
        let innovations: [Innovation; N] = std::array::from_fn(|_| Innovation {
            error: pair(noise),
            learning: positive(noise),
        });
        let shares: Vec<f32> = (0..count).map(|n| 0.9_f32.powi(n as i32)).collect();
        let time_update = TimeUpdate {
            growth: positive(noise),
            weight_noise: positive(noise),
            path_noise: positive(noise),
            ceiling: Lanes::splat(1.0),
        };
        for set in instruction_sets() {
            let (mut tiles, mut ahead) = (before.clone(), [Sums::default(); N]);
            let mut energy = Lanes::default();
            set.dispatch(Pass {
                first,
                tiles: &mut tiles,
                shares: &shares,
                reference,
                innovations: &innovations,
                time_update: &time_update,
                ahead: &mut ahead,
                energy: &mut energy,
            });
            for i in 0..LANES {
                let complex = |[re, im]: [Lanes; 2]| Complex32::new(re.0[i], im.0[i]);
                let x = |partition: usize| complex(reference[partition].bins);
                let (mut sums, mut total) = ([(Complex32::ZERO, 0.0); N], 0.0);
                for (n, (old, new)) in before.iter().zip(&tiles).enumerate() {
                    let (p, new_p) = (old.uncertainty.0[i], new.uncertainty.0[i]);
                    let (mut learnt, mut w_power) = (0.0, 0.0);
                    for (j, partition) in (first + N * n..).take(N).enumerate() {
                        let mut w = complex(old.weights[j]);
                        for (age, innovation) in innovations.iter().enumerate() {
                            w += x(partition + age).conj() * complex(innovation.error) * p;
                            learnt += x(partition + age).norm_sqr() * innovation.learning.0[i];
                        }
                        assert!((complex(new.weights[j]) - w).norm() < 1e-5);
                        w_power += w.norm_sqr();
                        for (wait, (echo, residual)) in sums.iter_mut().enumerate() {
                            if partition >= N {
                                *echo += w * x(partition - 1 - wait);
                                *residual += new_p * x(partition - 1 - wait).norm_sqr();
                            }
                        }
                    }
                    let p = p * (time_update.growth.0[i] - p * learnt / N as f32).max(LEAST_KEPT)
                        + time_update.weight_noise.0[i] * w_power / N as f32
                        + time_update.path_noise.0[i] * shares[n];
                    assert!((new_p - p.min(shares[n])).abs() < 1e-5);
                    total += w_power;
                }
                assert!((energy.0[i] - total).abs() < 1e-3);
                for (found, (echo, residual)) in ahead.iter().zip(sums) {
                    assert!((complex(found.echo) - echo).norm() < 1e-3);
                    assert!((found.residual.0[i] - residual).abs() < 1e-3);
                }
            }
        }
    }

    #[test]
    fn pass_matches_the_plain_equations_on_every_instruction_set() {
        check::<1>(0, 5);
        check::<BATCH>(6, STRIP + 3);
    }
}
