//! The frames that a vector of bins is modelled from, and their weighted products.

use pulp::{Arch, Simd};

use super::frames::Cell;
use crate::simd::{Lanes, vectorized};
use crate::vector::{Complex, Vectors};

/// The frames that are worked on at a time, so that they stay in the first-level cache.
const STRIP: usize = 64;
/// Frames this many hops apart have little in common. One that is summed stands for the frames up
/// to there that are not.
const INDEPENDENT_HOPS: usize = 2;

/// Each source has `lags` columns, from its latest frames to its oldest. The target comes last.
pub struct Columns<'a> {
    /// Each starts with the frame that the target's first has in its oldest column.
    pub sources: Vec<&'a [Cell]>,
    pub lags: usize,
    pub target: &'a [Cell],
}

/// Where a row of a lower triangle starts.
#[inline(always)]
pub(super) fn row(index: usize) -> usize {
    index * (index + 1) / 2
}

impl Columns<'_> {
    pub fn unknowns(&self) -> usize {
        self.sources.len() * self.lags
    }

    /// The columns of the unknowns, from `frame` on.
    #[inline(always)]
    fn starting_at(&self, frame: usize) -> impl Iterator<Item = &[Cell]> {
        let lags = self.lags;
        (self.sources.iter())
            .flat_map(move |source| (0..lags).rev().map(move |skip| &source[frame + skip..]))
    }

    /// Writes the target, less the other columns times the `solution`.
    pub fn subtract_model(&self, solution: &[Cell], errors: &mut [Cell]) {
        vectorized!(|simd| {
            let (pairs, last) = errors.as_chunks_mut::<2>();
            for (pair, errors) in pairs.iter_mut().enumerate() {
                self.subtract_at(simd, 2 * pair, solution, errors);
            }
            for errors in last.as_chunks_mut::<1>().0 {
                self.subtract_at(simd, 2 * pairs.len(), solution, errors);
            }
        });
    }

    #[inline(always)]
    fn subtract_at<S: Simd, const N: usize>(
        &self,
        simd: S,
        frame: usize,
        solution: &[Cell],
        errors: &mut [Cell; N],
    ) {
        let mut models = [Complex::zero(simd); N];
        for (source, taps) in self.sources.iter().zip(solution.chunks_exact(self.lags)) {
            let frames = source[frame..][..self.lags + N - 1].array_windows::<N>();
            for (frames, &tap) in frames.zip(taps.iter().rev()) {
                for n in 0..N {
                    models[n] =
                        models[n].plus(Complex::load(simd, tap), Complex::load(simd, frames[n]));
                }
            }
        }
        for n in 0..N {
            let target = Complex::load(simd, self.target[frame + n]);
            errors[n] = target.plus_scaled(models[n], -1.0).lanes();
        }
    }

    /// Adds Σ w·xᵢ*·xⱼ for j ≤ i to `sums`, row by row, over one frame in every `step`.
    pub(super) fn add_products(
        &self,
        set: Arch,
        weights: &[Lanes],
        step: usize,
        sums: &mut [Cell],
    ) {
        let mut products = vec![Cell::default(); STRIP + self.lags];
        let (mut scaled, length) = ([Lanes::default(); STRIP], STRIP / step * step);
        vectorized!(set, |simd| {
            for (index, weights) in weights.chunks(length).enumerate() {
                for (scaled, &weight) in scaled.iter_mut().zip(weights.iter().step_by(step)) {
                    *scaled = (simd.load(weight) * step.min(INDEPENDENT_HOPS) as f32).lanes;
                }
                let strip = Strip {
                    simd,
                    start: index * length,
                    step,
                    weights: &scaled[..weights.len().div_ceil(step)],
                };
                strip.add_sources(self, &mut products, sums);
                strip.add_target(self, &mut products, &mut sums[row(self.unknowns())..]);
            }
        });
    }
}

/// The frames `start`, `start + step` and so on, one for each weight.
struct Strip<'a, S> {
    simd: S,
    start: usize,
    step: usize,
    weights: &'a [Lanes],
}

impl<S: Simd> Strip<'_, S> {
    /// A source's columns are the same frames, shifted. So all the sums along a diagonal weight the
    /// same products, and forming those once halves the work.
    #[inline(always)]
    fn add_sources(&self, columns: &Columns, products: &mut [Cell], sums: &mut [Cell]) {
        let (simd, lags) = (self.simd, columns.lags);
        for (a, rows) in columns.sources.iter().enumerate() {
            for (b, others) in columns.sources[..=a].iter().enumerate() {
                for diagonal in 0..if a == b { lags } else { 2 * lags - 1 } {
                    // How much newer each side is than its oldest column, at the diagonal's end.
                    let (skip_a, skip_b) = match diagonal.checked_sub(lags) {
                        None => (0, diagonal),
                        Some(above) => (above + 1, 0),
                    };
                    let count = lags - skip_a - skip_b;
                    let products = &mut products[..(self.weights.len() - 1) * self.step + count];
                    let frames = rows[self.start + skip_a..].iter();
                    let frames = frames.zip(&others[self.start + skip_b..]);
                    for (product, (&x, &y)) in products.iter_mut().zip(frames) {
                        let (x, y) = (Complex::load(simd, x), Complex::load(simd, y));
                        *product = [x.dot(y).lanes, x.cross(y).lanes];
                    }
                    let end = [(a + 1) * lags - 1 - skip_a, (b + 1) * lags - 1 - skip_b];
                    // Three sums fill AVX2's registers.
                    for shift in (0..count).step_by(3) {
                        let (products, entry) = (&products[shift..], end.map(|i| i - shift));
                        match count - shift {
                            1 => self.add_weighted::<1>(products, entry, sums),
                            2 => self.add_weighted::<2>(products, entry, sums),
                            _ => self.add_weighted::<3>(products, entry, sums),
                        }
                    }
                }
            }
        }
    }

    /// Adds to the sum at (i, j), and to those before it on its diagonal, which are `N` in all.
    #[inline(always)]
    fn add_weighted<const N: usize>(
        &self,
        products: &[Cell],
        [i, j]: [usize; 2],
        sums: &mut [Cell],
    ) {
        let simd = self.simd;
        let mut totals = [Complex::zero(simd); N];
        for (frame, &weight) in self.weights.iter().enumerate() {
            let products = &products[frame * self.step..][..N];
            for n in 0..N {
                totals[n] = totals[n].plus_scaled(Complex::load(simd, products[n]), weight);
            }
        }
        for (n, total) in totals.into_iter().enumerate() {
            add_to(&mut sums[row(i - n) + j - n], total);
        }
    }

    #[inline(always)]
    fn add_target(&self, columns: &Columns, weighted: &mut [Cell], sums: &mut [Cell]) {
        let (simd, target) = (self.simd, &columns.target[self.start..]);
        let weighted = &mut weighted[..self.weights.len()];
        for (frame, (weighted, &weight)) in weighted.iter_mut().zip(self.weights).enumerate() {
            let cell = Complex::load(simd, target[frame * self.step]);
            *weighted = cell.scaled(weight).lanes();
        }
        for (column, sum) in columns.starting_at(self.start).chain([target]).zip(sums) {
            let mut total = Complex::zero(simd);
            for (frame, &weighted) in weighted.iter().enumerate() {
                let cell = Complex::load(simd, column[frame * self.step]);
                total = total.plus_conjugate(cell, Complex::load(simd, weighted));
            }
            add_to(sum, total);
        }
    }
}

#[inline(always)]
fn add_to<S: Simd>(sum: &mut Cell, term: Complex<S>) {
    *sum = [(term.re + sum[0]).lanes, (term.im + sum[1]).lanes];
}

#[cfg(test)]
pub(super) mod tests {
    use num_complex::Complex32;

    use super::*;
    use crate::noise::Noise;
    use crate::simd::{LANES, instruction_sets};

    pub fn cells(noise: &mut Noise, count: usize) -> Vec<Cell> {
        let mut cells = vec![Cell::default(); count];
        noise.fill(bytemuck::cast_slice_mut(&mut cells));
        cells
    }

    #[test]
    fn the_products_match_plain_sums_at_every_step_on_every_instruction_set() {
        let (noise, lags, frames) = (&mut Noise::new(3), 5, 131);
        let signals = [frames + lags - 1, frames + lags - 1, frames].map(|n| cells(noise, n));
        let weights = Vec::from_iter(cells(noise, frames).iter().map(|cell| cell[0]));
        let columns = Columns {
            sources: vec![&signals[0], &signals[1]],
            lags,
            target: &signals[2],
        };
        let value = |cell: &Cell, lane: usize| Complex32::new(cell[0].0[lane], cell[1].0[lane]);
        let at = |column: usize, frame: usize, lane: usize| {
            let skip = if column < 2 * lags {
                lags - 1 - column % lags
            } else {
                0
            };
            value(&signals[column / lags][frame + skip], lane)
        };
        for set in instruction_sets() {
            for (step, scale) in [(1, 1.0), (2, 2.0), (3, 2.0)] {
                let mut sums = vec![Cell::default(); row(2 * lags + 1)];
                columns.add_products(set, &weights, step, &mut sums);
                let entries = (0..=2 * lags).flat_map(|i| (0..=i).map(move |j| (i, j)));
                for ((i, j), sum) in entries.zip(&sums) {
                    for lane in 0..LANES {
                        let term = |f| at(i, f, lane).conj() * at(j, f, lane) * weights[f].0[lane];
                        let plain: Complex32 = (0..frames).step_by(step).map(term).sum();
                        assert!((value(sum, lane) - scale * plain).norm() < 1e-3, "{i}, {j}");
                    }
                }
            }
        }
    }
}
