//! The one pass over a path's partitions that both updates them and filters the next block.
//!
//! Notation, for one bin: X is a partition's reference spectrum, W its weight, P the variance of
//! W's error, and E the error spectrum.

use bytemuck::{Pod, Zeroable};
use pulp::{Simd, WithSimd};

use crate::dsp::simd::{LANES, Lanes};

/// Adjacent bins of one partition.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Cell {
    pub re: Lanes,
    pub im: Lanes,
    /// P beside W, and |X|² beside X.
    pub power: Lanes,
}

/// What one block's error asks of every partition, for the bins of one [`Cell`].
#[derive(Clone, Copy, Default)]
pub(super) struct Update {
    /// W is multiplied by this.
    pub gain: Lanes,
    /// E over its expected power, so that W gains P·X*·`error`.
    pub error_re: Lanes,
    pub error_im: Lanes,
    /// P is multiplied by `growth` - P·|X|²·`learning`.
    pub growth: Lanes,
    pub learning: Lanes,
    /// P gains `wander`·|W|².
    pub wander: Lanes,
    /// P gains this, times the partition's share of a room's energy.
    pub doubt: Lanes,
    /// P stays under this, times the partition's share of a room's energy.
    pub ceiling: Lanes,
}

/// Sums over partitions, for the bins of one [`Cell`].
#[derive(Clone, Copy, Default)]
pub(super) struct Sums {
    /// ΣW·X and ΣP·|X|² for the next block, less the first partition, whose X is yet to come.
    pub ahead: Cell,
    /// Σ|W|².
    pub energy: Lanes,
}

/// `weights`, `reference` and `shares` run from the newest partition to the oldest.
pub(super) struct Pass<'a> {
    pub weights: &'a mut [Cell],
    pub reference: &'a [Cell],
    pub shares: &'a [f32],
    pub update: &'a Update,
    pub sums: &'a mut Sums,
}

impl WithSimd for Pass<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { update, sums, .. } = self;
        for part in 0..LANES / S::F32_LANES {
            let load = |lanes: &Lanes| lanes.vector::<S>(part);
            let (error_re, error_im) = (load(&update.error_re), load(&update.error_im));
            let (learning, wander) = (load(&update.learning), load(&update.wander));
            let (doubt, ceiling) = (load(&update.doubt), load(&update.ceiling));
            let (gain, growth) = (load(&update.gain), load(&update.growth));
            let (mut echo_re, mut echo_im) = (load(&sums.ahead.re), load(&sums.ahead.im));
            let (mut residual, mut energy) = (load(&sums.ahead.power), load(&sums.energy));
            let [mut next_re, mut next_im, mut next_power] = [simd.splat_f32s(0.0); 3];
            let partitions = self.weights.iter_mut().zip(self.reference).zip(self.shares);
            for ((weight, reference), &share) in partitions {
                let (x_re, x_im) = (load(&reference.re), load(&reference.im));
                let (x_power, p) = (load(&reference.power), load(&weight.power));

                let gradient_re =
                    simd.mul_add_e_f32s(x_im, error_im, simd.mul_f32s(x_re, error_re));
                let gradient_im =
                    simd.negate_mul_add_e_f32s(x_im, error_re, simd.mul_f32s(x_re, error_im));
                let w_re =
                    simd.mul_add_e_f32s(p, gradient_re, simd.mul_f32s(gain, load(&weight.re)));
                let w_im =
                    simd.mul_add_e_f32s(p, gradient_im, simd.mul_f32s(gain, load(&weight.im)));
                let w_power = simd.mul_add_e_f32s(w_im, w_im, simd.mul_f32s(w_re, w_re));

                let share = simd.splat_f32s(share);
                let kept = simd.negate_mul_add_e_f32s(simd.mul_f32s(x_power, learning), p, growth);
                let p = simd.mul_f32s(kept, p);
                let p = simd.mul_add_e_f32s(wander, w_power, simd.mul_add_e_f32s(doubt, share, p));
                let p = simd.min_f32s(p, simd.mul_f32s(ceiling, share));

                weight.re.set_vector::<S>(part, w_re);
                weight.im.set_vector::<S>(part, w_im);
                weight.power.set_vector::<S>(part, p);

                echo_re = simd.mul_add_e_f32s(w_re, next_re, echo_re);
                echo_re = simd.negate_mul_add_e_f32s(w_im, next_im, echo_re);
                echo_im = simd.mul_add_e_f32s(w_re, next_im, echo_im);
                echo_im = simd.mul_add_e_f32s(w_im, next_re, echo_im);
                residual = simd.mul_add_e_f32s(p, next_power, residual);
                energy = simd.add_f32s(energy, w_power);
                (next_re, next_im, next_power) = (x_re, x_im, x_power);
            }
            sums.ahead.re.set_vector::<S>(part, echo_re);
            sums.ahead.im.set_vector::<S>(part, echo_im);
            sums.ahead.power.set_vector::<S>(part, residual);
            sums.energy.set_vector::<S>(part, energy);
        }
    }
}

impl Cell {
    /// Adds W·X and P·|X|².
    #[inline(always)]
    pub fn add_product(&mut self, weight: &Cell, reference: &Cell) {
        let (w, x) = (weight, reference);
        for i in 0..LANES {
            self.re.0[i] += w.re.0[i] * x.re.0[i] - w.im.0[i] * x.im.0[i];
            self.im.0[i] += w.re.0[i] * x.im.0[i] + w.im.0[i] * x.re.0[i];
            self.power.0[i] += w.power.0[i] * x.power.0[i];
        }
    }
}

#[cfg(test)]
mod tests {
    use realfft::num_complex::Complex32;

    use super::*;
    use crate::dsp::noise::Noise;
    use crate::dsp::simd::instruction_sets;

    #[test]
    fn pass_matches_the_plain_equations_on_every_instruction_set() {
        let mut noise = Noise::new(4);
        let mut signed = || Lanes::of(&noise.samples(LANES), 0);
        let positive = |lanes: Lanes| Lanes(lanes.0.map(|value| 0.3 * value.abs()));
        let mut cell = |_| Cell {
            re: signed(),
            im: signed(),
            power: positive(signed()),
        };
        let before: [Cell; 5] = std::array::from_fn(&mut cell);
        let reference: [Cell; 5] = std::array::from_fn(&mut cell);
        let shares = [0.9, 0.7, 0.5, 0.3, 0.1];
        let update = Update {
            gain: signed(),
            error_re: signed(),
            error_im: signed(),
            growth: positive(signed()),
            learning: positive(signed()),
            wander: positive(signed()),
            doubt: positive(signed()),
            ceiling: Lanes::splat(1.0),
        };
        let complex = |cell: &Cell, i: usize| Complex32::new(cell.re.0[i], cell.im.0[i]);
        for set in instruction_sets() {
            let (mut weights, mut sums) = (before, Sums::default());
            set.dispatch(Pass {
                weights: &mut weights,
                reference: &reference,
                shares: &shares,
                update: &update,
                sums: &mut sums,
            });
            for i in 0..LANES {
                let error = Complex32::new(update.error_re.0[i], update.error_im.0[i]);
                let (mut echo, mut residual, mut energy) = (Complex32::ZERO, 0.0, 0.0);
                for n in 0..5 {
                    let p = before[n].power.0[i];
                    let w = complex(&before[n], i) * update.gain.0[i]
                        + complex(&reference[n], i).conj() * error * p;
                    let p = p
                        * (update.growth.0[i] - p * reference[n].power.0[i] * update.learning.0[i])
                        + update.wander.0[i] * w.norm_sqr()
                        + update.doubt.0[i] * shares[n];
                    let p = p.min(shares[n]);
                    assert!((complex(&weights[n], i) - w).norm() < 1e-5);
                    assert!((weights[n].power.0[i] - p).abs() < 1e-5);
                    energy += w.norm_sqr();
                    if n > 0 {
                        echo += w * complex(&reference[n - 1], i);
                        residual += p * reference[n - 1].power.0[i];
                    }
                }
                assert!((complex(&sums.ahead, i) - echo).norm() < 1e-4);
                assert!((sums.ahead.power.0[i] - residual).abs() < 1e-4);
                assert!((sums.energy.0[i] - energy).abs() < 1e-4);
            }
        }
    }
}
