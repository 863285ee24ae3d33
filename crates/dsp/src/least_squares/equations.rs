//! The normal equations of a vector of bins, and their solution.

use pulp::{Arch, Simd};

use super::columns::{Columns, row};
use super::frames::Cell;
use crate::level::TINY;
use crate::simd::{Lanes, vectorized};
use crate::vector::{Complex, Vectors};

/// Overlapping frames make the columns nearly dependent. This share of each diagonal entry is added
/// to it, which keeps the factorisation within single precision.
const RIDGE: f32 = 1e-5;

/// Σ w·xᵢ*·xⱼ for j ≤ i, row by row. The last row is the target's.
#[derive(Clone)]
pub struct NormalEquations {
    unknowns: usize,
    sums: Box<[Cell]>,
}

impl NormalEquations {
    pub fn new(unknowns: usize) -> Self {
        Self {
            unknowns,
            sums: vec![Cell::default(); row(unknowns + 1)].into(),
        }
    }

    /// The memory that the equations of so many unknowns take.
    pub fn bytes(unknowns: usize) -> usize {
        row(unknowns + 1) * size_of::<Cell>()
    }

    /// Keeps this share of the frames so far.
    pub fn fade(&mut self, keep: f32) {
        vectorized!(|simd| {
            for sum in &mut self.sums {
                // The small term keeps the sums from fading into denormal numbers.
                *sum = Complex::new(simd, TINY, TINY)
                    .plus_scaled(Complex::load(simd, *sum), keep)
                    .lanes();
            }
        });
    }

    /// Adds the frames, which have a weight each. A `step` above 1 takes only one in so many.
    pub fn add(&mut self, columns: &Columns, weights: &[Lanes], step: usize) {
        assert_eq!(columns.unknowns(), self.unknowns);
        columns.add_products(Arch::new(), weights, step, &mut self.sums);
    }

    /// The weighted energy of a column; of the target, for the one after the last.
    pub fn energy(&self, column: usize) -> Lanes {
        self.sums[row(column) + column][0]
    }

    /// The most probable unknowns, if each has zero mean and its entry in `variances` beforehand
    /// and each frame's error has the inverse of its weight. `scratch` is for the factors.
    pub fn solve(&self, variances: &[Lanes], scratch: &mut Vec<Cell>, solution: &mut [Cell]) {
        let count = self.unknowns;
        scratch.clear();
        scratch.extend_from_slice(&self.sums);
        vectorized!(|simd| {
            // Cholesky's factor L, with the inverses on its diagonal. Taking the target's row
            // along does the forward substitution.
            for i in 0..count + 1 {
                let (done, own) = scratch.split_at_mut(row(i));
                for j in 0..i {
                    let other = &done[row(j)..][..j + 1];
                    let rest = remainder(simd, own[j], &own[..j], &other[..j]);
                    own[j] = rest.scaled(other[j][0]).lanes();
                }
                if i < count {
                    let least = (simd.load(variances[i]) + TINY)
                        .inverse()
                        .plus(own[i][0], RIDGE);
                    let rest = remainder(simd, own[i], &own[..i], &own[..i]).re.max(0.0) + least;
                    own[i][0] = rest.sqrt().inverse().lanes;
                }
            }
            for (unknown, &[re, im]) in solution.iter_mut().zip(&scratch[row(count)..][..count]) {
                *unknown = [re, (simd.zero() - im).lanes];
            }
            for i in (0..count).rev() {
                let factors = &scratch[row(i)..][..i + 1];
                let value = Complex::load(simd, solution[i]).scaled(factors[i][0]);
                solution[i] = value.lanes();
                let negated = value.scaled(-1.0);
                for (unknown, &factor) in solution[..i].iter_mut().zip(factors) {
                    let factor = Complex::load(simd, factor);
                    *unknown = Complex::load(simd, *unknown)
                        .plus_conjugate(negated, factor)
                        .lanes();
                }
            }
        });
        self.discard_failures(variances, solution);
    }

    /// A signal that repeats exactly leaves the equations singular, and rounding can then make the
    /// factors overflow. The true solution costs less than the target's energy, which is what zero
    /// costs. So a bin whose prior alone costs more has failed, and is set to zero.
    fn discard_failures(&self, variances: &[Lanes], solution: &mut [Cell]) {
        vectorized!(|simd| {
            let mut cost = simd.zero();
            for (&unknown, &variance) in solution.iter().zip(variances) {
                cost += Complex::load(simd, unknown).power() / (simd.load(variance) + TINY);
            }
            for part in solution.as_flattened_mut() {
                *part = cost.if_below(self.energy(self.unknowns), *part, 0.0).lanes;
            }
        });
    }
}

impl NormalEquations {
    /// The equations of other unknowns. `origins` says which old column each repeats. One that has
    /// none was zero in the frames so far.
    pub fn rearranged(&self, origins: &[Option<usize>]) -> Self {
        let mut new = Self::new(origins.len());
        let origins = [origins, &[Some(self.unknowns)]].concat();
        for (i, &own) in origins.iter().enumerate() {
            for (sum, &other) in new.sums[row(i)..][..=i].iter_mut().zip(&origins) {
                if let Some((own, other)) = own.zip(other) {
                    let [re, im] = self.sums[row(own.max(other)) + own.min(other)];
                    *sum = [
                        re,
                        if own < other {
                            Lanes(im.0.map(|im| -im))
                        } else {
                            im
                        },
                    ];
                }
            }
        }
        new
    }

    /// Adds the frames of `other`.
    pub fn merge(&mut self, other: &Self) {
        vectorized!(|simd| {
            for (sum, &other) in self.sums.iter_mut().zip(&other.sums) {
                *sum = Complex::load(simd, *sum)
                    .plus_scaled(Complex::load(simd, other), 1.0)
                    .lanes();
            }
        });
    }

    /// How far the frames decide each unknown, and not its prior: from 0 to 1. `variances` and
    /// `factors` are those of the last [`solve`](Self::solve).
    pub fn determined(&self, variances: &[Lanes], factors: &[Cell]) -> Vec<Lanes> {
        let count = self.unknowns;
        let (mut column, mut shares) = (vec![Cell::default(); count], Vec::new());
        vectorized!(|simd| {
            for j in 0..count {
                // The conjugate of a column of L's inverse, whose energy is the posterior variance.
                let first = Complex::new(simd, factors[row(j) + j][0], 0.0);
                let mut posterior = first.power();
                column[j] = first.lanes();
                for i in j + 1..count {
                    let own = &factors[row(i)..][..i + 1];
                    let entry = remainder(simd, Cell::default(), &column[j..i], &own[j..i])
                        .scaled(own[i][0]);
                    posterior += entry.power();
                    column[i] = entry.lanes();
                }
                let precision = (simd.load(variances[j]) + TINY)
                    .inverse()
                    .plus(self.energy(j), RIDGE);
                shares.push(simd.load(1.0).minus(posterior, precision).max(0.0).lanes);
            }
        });
        shares
    }
}

/// `value` - Σ a·b*.
#[inline(always)]
fn remainder<S: Simd>(simd: S, value: Cell, a: &[Cell], b: &[Cell]) -> Complex<S> {
    // Four sums, so that no addition waits for the one before.
    let [mut re_re, mut im_im, mut im_re, mut re_im] = [simd.zero(); 4];
    for (a, b) in a.iter().zip(b) {
        (re_re, im_im) = (re_re.plus(a[0], b[0]), im_im.plus(a[1], b[1]));
        (im_re, re_im) = (im_re.plus(a[1], b[0]), re_im.plus(a[0], b[1]));
    }
    Complex::new(
        simd,
        simd.load(value[0]) - (re_re + im_im),
        simd.load(value[1]) - (im_re - re_im),
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::least_squares::columns::tests::cells;
    use crate::noise::Noise;

    fn distance(a: &[Cell], b: &[Cell]) -> f32 {
        let [a, b]: [&[f32]; 2] = [a, b].map(bytemuck::cast_slice);
        a.iter()
            .zip(b)
            .fold(0.0, |most, (a, b)| (a - b).abs().max(most))
    }

    #[test]
    fn recovers_a_filter_from_the_frames_that_it_trusts() {
        let noise = &mut Noise::new(1);
        let (signal, truth, mut target) = (cells(noise, 160), cells(noise, 7), cells(noise, 150));
        let columns = |target| Columns {
            sources: vec![&signal],
            lags: 7,
            target,
        };
        let silence = vec![Cell::default(); 150];
        let mut echo = silence.clone();
        columns(&silence).subtract_model(&truth, &mut echo);
        // Every other frame is junk, and has no weight.
        let weights: Vec<_> = (0..150)
            .map(|frame| Lanes::splat((frame % 2) as f32))
            .collect();
        for frame in (1..150).step_by(2) {
            target[frame] = echo[frame].map(|part| Lanes(part.0.map(|value| -value)));
        }
        let (mut equations, mut solution) = (NormalEquations::new(7), [Cell::default(); 7]);
        equations.add(&columns(&target), &weights, 1);
        equations.solve(&[Lanes::splat(1e6); 7], &mut Vec::new(), &mut solution);
        assert!(distance(&solution, &truth) < 1e-3);
        equations.solve(&[Lanes::splat(1e-9); 7], &mut Vec::new(), &mut solution);
        assert!(distance(&solution, &[Cell::default(); 7]) < 1e-3);
    }

    #[test]
    fn stays_bounded_when_the_columns_repeat() {
        for period in 1..6 {
            let noise = &mut Noise::new(period as u32);
            let signal = cells(noise, period).repeat(4000 / period + 100);
            let target = cells(noise, period).repeat(4000 / period + 1);
            let columns = Columns {
                sources: vec![&signal],
                lags: 60,
                target: &target,
            };
            let (mut equations, mut solution) = (NormalEquations::new(60), [Cell::default(); 60]);
            for _ in 0..20 {
                equations.add(&columns, &[Lanes::splat(1e4); 4000], 1);
            }
            equations.solve(&[Lanes::splat(1.0); 60], &mut Vec::new(), &mut solution);
            let values: &[f32] = bytemuck::cast_slice(&solution);
            assert!(values.iter().all(|value| value.abs() < 1e5), "{period}");
        }
    }
}
