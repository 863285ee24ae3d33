//! The pass over a path's partitions that both updates them and filters what is to come.
//!
//! Notation, for one bin: X is a partition's reference spectrum, W its weight, P the variance of
//! W's error, and E the error spectrum.
//!
//! A partition at least N blocks into the path already has its X for the next N blocks. So the pass
//! takes tiles of N partitions by N blocks, and fetches the weights from memory only that often.

use std::ops::Range;

use anecho_dsp::simd::{Lanes, prefetch};
use anecho_dsp::vector::{Complex, Vector, Vectors};
use pulp::{Simd, WithSimd};

/// N for all but the first partitions: as many blocks as the registers hold the errors of.
pub(super) const BATCH: usize = 4;
/// The tiles that are updated before they filter. They and their X fit the first-level cache.
const STRIP: usize = 16;
/// The weights are asked for this many tiles early. Those of a large instance come from main
/// memory, and the processor's own look-ahead stops at every page.
pub(super) const LOOK_AHEAD: usize = 16;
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

impl<const N: usize> Tile<N> {
    /// `learnt` and `power`, which is |W|², are sums over its partitions.
    #[inline(always)]
    fn update_uncertainty<S: Simd>(
        &mut self,
        simd: S,
        learnt: Vector<S>,
        power: Vector<S>,
        share: f32,
        time: &TimeUpdate,
    ) {
        let (p, mean) = (simd.load(self.uncertainty), 1.0 / N as f32);
        let kept = simd
            .load(time.growth)
            .minus(learnt, p * mean)
            .max(LEAST_KEPT);
        let noise = (simd.load(time.path_noise) * share).plus(time.weight_noise, power * mean);
        self.uncertainty = noise
            .plus(kept, p)
            .min(simd.load(time.ceiling) * share)
            .lanes;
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
    /// The partition that `tiles` starts with. It is at least `N`, or else 0, which does not filter.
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

impl WithSimd for Pass<'_, 1> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let ([Innovation { error, learning }], [ahead]) = (self.innovations, self.ahead);
        let (mut sums, mut energy) = (*ahead, simd.load(*self.energy));
        for (partition, (tile, &share)) in
            (self.first..).zip(self.tiles.iter_mut().zip(self.shares))
        {
            prefetch(std::ptr::from_ref(tile).wrapping_add(LOOK_AHEAD));
            let frame = &self.reference[partition];
            let step = Complex::load(simd, *error).scaled(tile.uncertainty);
            let w = Complex::load(simd, tile.weights[0])
                .plus_conjugate(step, Complex::load(simd, frame.bins));
            tile.weights[0] = w.lanes();
            energy += w.power();
            tile.update_uncertainty(
                simd,
                simd.load(frame.power) * *learning,
                w.power(),
                share,
                self.time_update,
            );
            if partition > 0 {
                sums.add(simd, tile, &self.reference[partition - 1]);
            }
        }
        (*ahead, *self.energy) = (sums, energy.lanes);
    }
}

impl WithSimd for Pass<'_, BATCH> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let mut powers = [Lanes::default(); STRIP];
        for start in (0..self.tiles.len()).step_by(STRIP) {
            let strip = start..self.tiles.len().min(start + STRIP);
            // Each of these loops has as many sums as fit the registers.
            for part in Lanes::parts::<S>() {
                self.update_weights(simd, part, strip.clone(), &mut powers);
                self.filter(simd, part, strip.clone());
            }
            self.update_uncertainty(simd, strip.clone(), &powers);
            self.add_residuals(simd, strip);
        }
    }
}

/// The indices of a batch, for a loop that the compiler must not unroll. Unrolled, it keeps each X
/// in a register, runs out of those, and then works on one sum at a time.
#[inline(always)]
fn rolled() -> impl Iterator<Item = usize> + Clone {
    (0..std::hint::black_box(BATCH)).map(|index| index % BATCH)
}

impl Pass<'_, BATCH> {
    /// Gives each tile's Σ|W|² to `powers`.
    #[inline(always)]
    fn update_weights<S: Simd>(
        &mut self,
        simd: S,
        part: usize,
        strip: Range<usize>,
        powers: &mut [Lanes],
    ) {
        let load = |lanes: &Lanes| lanes.vector::<S>(part);
        let (mut partition, ages) = (self.first + BATCH * strip.start, rolled());
        for (tile, power) in self.tiles[strip].iter_mut().zip(powers) {
            if part == 0 {
                prefetch(std::ptr::from_ref(tile).wrapping_add(LOOK_AHEAD));
            }
            let frames = &self.reference[partition..][..2 * BATCH - 1];
            partition += BATCH;
            let p = load(&tile.uncertainty);
            let mut weights = [[p; 2]; BATCH];
            for (weight, [re, im]) in weights.iter_mut().zip(&tile.weights) {
                *weight = [load(re), load(im)];
            }
            for age in ages.clone() {
                let [e_re, e_im] = &self.innovations[age].error;
                let (e_re, e_im) = (simd.mul_f32s(p, load(e_re)), simd.mul_f32s(p, load(e_im)));
                for ([w_re, w_im], frame) in weights.iter_mut().zip(&frames[age..]) {
                    let (x_re, x_im) = (load(&frame.bins[0]), load(&frame.bins[1]));
                    *w_re = simd.mul_add_e_f32s(x_im, e_im, simd.mul_add_e_f32s(x_re, e_re, *w_re));
                    *w_im = simd.negate_mul_add_e_f32s(
                        x_im,
                        e_re,
                        simd.mul_add_e_f32s(x_re, e_im, *w_im),
                    );
                }
            }
            let mut sum = simd.splat_f32s(-0.0);
            for ([re, im], [w_re, w_im]) in tile.weights.iter_mut().zip(weights) {
                re.set_vector::<S>(part, w_re);
                im.set_vector::<S>(part, w_im);
                sum = simd.add_f32s(
                    sum,
                    simd.mul_add_e_f32s(w_im, w_im, simd.mul_f32s(w_re, w_re)),
                );
            }
            power.set_vector::<S>(part, sum);
        }
    }

    /// Adds ΣW·X to the sums.
    #[inline(always)]
    fn filter<S: Simd>(&mut self, simd: S, part: usize, strip: Range<usize>) {
        let load = |lanes: &Lanes| lanes.vector::<S>(part);
        let mut sums = [[simd.splat_f32s(0.0); 2]; BATCH];
        for (sum, Sums { echo, .. }) in sums.iter_mut().zip(&*self.ahead) {
            *sum = [load(&echo[0]), load(&echo[1])];
        }
        let (mut partition, indices) = (self.first + BATCH * strip.start, rolled());
        for tile in &self.tiles[strip] {
            let frames = &self.reference[partition - BATCH..][..2 * BATCH - 1];
            partition += BATCH;
            for index in indices.clone() {
                add_ahead(
                    simd,
                    part,
                    &tile.weights[index],
                    &frames[index..],
                    &mut sums,
                );
            }
        }
        for (Sums { echo, .. }, [re, im]) in self.ahead.iter_mut().zip(sums) {
            echo[0].set_vector::<S>(part, re);
            echo[1].set_vector::<S>(part, im);
        }
    }

    #[inline(always)]
    fn update_uncertainty<S: Simd>(&mut self, simd: S, strip: Range<usize>, powers: &[Lanes]) {
        let mut energy = simd.load(*self.energy);
        let frames = self.reference[self.first + BATCH * strip.start..]
            .as_chunks::<BATCH>()
            .0;
        let tiles = self.tiles[strip.clone()]
            .iter_mut()
            .zip(&self.shares[strip]);
        for ((tile, &share), (&power, frames)) in tiles.zip(powers.iter().zip(frames)) {
            let mut learnt = simd.zero();
            for (innovation, frame) in self.innovations.iter().zip(frames) {
                learnt = learnt.plus(frame.batch_power, innovation.learning);
            }
            tile.update_uncertainty(simd, learnt, simd.load(power), share, self.time_update);
            energy += power;
        }
        *self.energy = energy.lanes;
    }

    /// Adds ΣP·|X|² to the sums.
    #[inline(always)]
    fn add_residuals<S: Simd>(&mut self, simd: S, strip: Range<usize>) {
        let mut residuals = [simd.zero(); BATCH];
        let frames = self.reference[self.first + BATCH * strip.start - BATCH..]
            .as_chunks::<BATCH>()
            .0;
        for (tile, frames) in self.tiles[strip].iter().zip(frames) {
            for (residual, frame) in residuals.iter_mut().rev().zip(frames) {
                *residual = residual.plus(tile.uncertainty, frame.batch_power);
            }
        }
        for (sums, residual) in self.ahead.iter_mut().zip(residuals) {
            sums.residual = (residual + sums.residual).lanes;
        }
    }
}

/// Adds a partition's W·X to the sums of a batch of blocks, the next block's first. `frames` starts
/// with the last block's X.
#[inline(always)]
pub(super) fn add_ahead<S: Simd>(
    simd: S,
    part: usize,
    weight: &[Lanes; 2],
    frames: &[Frame],
    sums: &mut [[S::f32s; 2]; BATCH],
) {
    let (w_re, w_im) = (weight[0].vector::<S>(part), weight[1].vector::<S>(part));
    for ([re, im], Frame { bins, .. }) in sums.iter_mut().rev().zip(&frames[..BATCH]) {
        let (x_re, x_im) = (bins[0].vector::<S>(part), bins[1].vector::<S>(part));
        *re = simd.negate_mul_add_e_f32s(w_im, x_im, simd.mul_add_e_f32s(w_re, x_re, *re));
        *im = simd.mul_add_e_f32s(w_im, x_re, simd.mul_add_e_f32s(w_re, x_im, *im));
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

    fn check<const N: usize>(first: usize, count: usize)
    where
        for<'a> Pass<'a, N>: WithSimd,
    {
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
