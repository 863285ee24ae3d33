//! The taps of a vector of bins, and the prior that is learnt along with them.
//!
//! A tap's prior variance is its bin's level times its column's share of the profile. Both follow
//! MacKay's rule: the taps' power over the share of them that the frames determine. So the prior
//! takes on each bin's strength and each band's decay, and a tap that only noise would fill goes to
//! zero. A pitch that was never played stays near zero too, and does no harm when it comes.

use super::equations::NormalEquations;
use super::frames::Cell;
use crate::level::TINY;
use crate::simd::{LANES, Lanes, sum};

/// The least share of the profile. From below it, a column would take too long to come back.
const LEAST_SHARE: f32 = 1e-8;
/// The prior as it stands counts as this many determined taps, so it stays where the frames say
/// nothing. The mean of the bins counts as the next number for each bin's level.
const INERTIA: f32 = 0.5;
const PULL: f32 = 0.3;
/// The share of a column's evidence that comes from each neighbour, and a bin's weights by distance.
const NEIGHBOUR_COLUMN: f32 = 0.25;
const NEIGHBOUR_BINS: [f32; 3] = [1.0, 0.7, 0.4];

#[derive(Clone, Default)]
pub struct Fit {
    /// The columns of each source.
    pub lags: usize,
    pub taps: Vec<Cell>,
    /// For each column. It adds up to 1.
    pub profile: Vec<f32>,
    /// For each column, the share of its taps that the frames determine, and not the prior.
    pub determined: Vec<f32>,
    /// For each bin, the expected energy of all its taps.
    pub levels: Lanes,
}

impl Fit {
    /// Each of `sources` starts with the same `profile`. Set the levels before solving.
    pub fn new(sources: usize, profile: &[f32]) -> Self {
        let total = sources as f32 * sum(profile);
        let shares = profile.iter().map(|share| share / total);
        Self {
            lags: profile.len(),
            taps: vec![Cell::default(); sources * profile.len()],
            profile: shares.collect::<Vec<_>>().repeat(sources),
            determined: vec![0.0; sources * profile.len()],
            levels: Lanes::default(),
        }
    }

    /// The weighted energies of the target and of the sources, by bin.
    pub fn energies(&self, equations: &NormalEquations) -> [Lanes; 2] {
        let mut played = Lanes::default();
        for (column, share) in self.profile.iter().enumerate() {
            for (played, energy) in played.0.iter_mut().zip(equations.energy(column).0) {
                *played += share * energy;
            }
        }
        [equations.energy(self.taps.len()), played]
    }

    /// Sets each level to what it would be if the target were all echo, but to no more than `most`.
    pub fn guess_levels(&mut self, equations: &NormalEquations, most: f32) {
        let [heard, played] = self.energies(equations).map(with_neighbours);
        let level = |bin: usize| (heard.0[bin] / (played.0[bin] + TINY)).min(most) + TINY;
        self.levels = Lanes(std::array::from_fn(level));
    }

    pub fn variances(&self) -> Vec<Lanes> {
        let variance = |share: &f32| Lanes(self.levels.0.map(|level| level * share));
        self.profile.iter().map(variance).collect()
    }

    /// Finds the taps under the prior as it stands.
    pub fn solve(&mut self, equations: &NormalEquations, factors: &mut Vec<Cell>) {
        equations.solve(&self.variances(), factors, &mut self.taps);
    }

    /// Solves, and then moves the prior towards what the taps show. No level exceeds `most`.
    pub fn solve_and_learn(
        &mut self,
        equations: &NormalEquations,
        factors: &mut Vec<Cell>,
        most: f32,
    ) {
        self.solve(equations, factors);
        let determined = equations.determined(&self.variances(), factors);
        let power = |[re, im]: &Cell| -> [f32; LANES] {
            std::array::from_fn(|bin| re.0[bin] * re.0[bin] + im.0[bin] * im.0[bin])
        };
        let powers: Vec<_> = self.taps.iter().map(power).collect();

        let (mut shown, mut counts) = (Lanes::default(), Lanes::default());
        for ((powers, determined), share) in powers.iter().zip(&determined).zip(&self.profile) {
            for (bin, power) in powers.iter().enumerate() {
                shown.0[bin] += power / share;
                counts.0[bin] += determined.0[bin];
            }
        }
        let usual = (sum(&shown.0) + INERTIA * sum(&self.levels.0) / LANES as f32)
            / (sum(&counts.0) + INERTIA);
        let (shown, counts) = (with_neighbours(shown), with_neighbours(counts));
        let level = |bin: usize| (shown.0[bin] + PULL * usual) / (counts.0[bin] + PULL);
        self.levels = Lanes(std::array::from_fn(|bin| level(bin).min(most).max(TINY)));

        let inverses = self.levels.0.map(f32::recip);
        let relative =
            |powers: &[f32; LANES]| powers.iter().zip(inverses).map(|(p, i)| p * i).sum();
        let shown: Vec<f32> = powers.iter().map(relative).collect();
        self.determined = determined.iter().map(|shares| sum(&shares.0)).collect();
        for (column, share) in self.profile.iter_mut().enumerate() {
            let (before, after) = (
                column - usize::from(column % self.lags > 0),
                column + usize::from((column + 1) % self.lags > 0),
            );
            let smoothed = |values: &[f32]| {
                values[column]
                    + NEIGHBOUR_COLUMN * (values[before] + values[after] - 2.0 * values[column])
            };
            *share = (smoothed(&shown) + INERTIA * *share) / (smoothed(&self.determined) + INERTIA);
        }
        self.determined
            .iter_mut()
            .for_each(|share| *share /= LANES as f32);
        self.normalise();
    }

    /// Makes the profile add up to 1 again, with the same variances.
    pub fn normalise(&mut self) {
        let total = sum(&self.profile) + TINY;
        (self.profile.iter_mut()).for_each(|share| *share = (*share / total).max(LEAST_SHARE));
        self.levels = Lanes(self.levels.0.map(|level| level * total));
    }

    /// Gives each source `lags` columns. `origins` says which old column each continues, if any.
    pub fn rearrange(&mut self, lags: usize, origins: &[Option<usize>]) {
        fn taken<T: Copy>(values: &[T], origins: &[Option<usize>], new: T) -> Vec<T> {
            (origins
                .iter()
                .map(|origin| origin.map_or(new, |origin| values[origin])))
            .collect()
        }
        self.taps = taken(&self.taps, origins, Cell::default());
        self.profile = taken(&self.profile, origins, LEAST_SHARE);
        self.determined = taken(&self.determined, origins, 0.0);
        self.lags = lags;
    }

    /// The origins that cut each source's columns to `lags`, or add new ones at their end.
    pub fn origins_for(&self, lags: usize) -> Vec<Option<usize>> {
        let sources = (0..self.taps.len()).step_by(self.lags);
        let columns = |first| (0..lags).map(move |lag| (lag < self.lags).then_some(first + lag));
        sources.flat_map(columns).collect()
    }
}

/// Adds to each bin its neighbours, which the window lets see much the same sound.
fn with_neighbours(bins: Lanes) -> Lanes {
    Lanes(std::array::from_fn(|bin| {
        let near = bin.saturating_sub(2)..LANES.min(bin + 3);
        near.map(|other| NEIGHBOUR_BINS[other.abs_diff(bin)] * bins.0[other])
            .sum()
    }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::least_squares::Columns;
    use crate::least_squares::columns::tests::cells;
    use crate::noise::Noise;
    use crate::simd::energy;

    const LAGS: usize = 12;
    const FRAMES: usize = 40;

    /// The equations of a few noisy frames, and their true taps: three, in half of the bins.
    fn sparse_problem() -> (NormalEquations, Vec<Cell>) {
        let noise = &mut Noise::new(1);
        let (signal, mut truth) = (cells(noise, FRAMES + LAGS), cells(noise, LAGS));
        truth[3..].fill(Cell::default());
        (truth.iter_mut().flatten()).for_each(|part| part.0[LANES / 2..].fill(0.0));
        let negated = |cell: &Cell| cell.map(|part| Lanes(part.0.map(|value| -value)));
        let talker = cells(noise, FRAMES);
        let columns = |target| Columns {
            sources: vec![&signal],
            lags: LAGS,
            target,
        };
        let mut target = talker.clone();
        columns(&talker).subtract_model(&Vec::from_iter(truth.iter().map(negated)), &mut target);
        let weight = (FRAMES * LANES) as f32 / energy(bytemuck::cast_slice(&talker));
        let mut equations = NormalEquations::new(LAGS);
        equations.add(&columns(&target), &[Lanes::splat(weight); FRAMES], 1);
        (equations, truth)
    }

    fn error(taps: &[Cell], truth: &[Cell]) -> f32 {
        let [taps, truth]: [&[f32]; 2] = [taps, truth].map(bytemuck::cast_slice);
        taps.iter().zip(truth).map(|(a, b)| (a - b).powi(2)).sum()
    }

    #[test]
    fn learns_which_columns_and_bins_hold_only_noise() {
        let (equations, truth) = sparse_problem();
        let (mut fit, factors) = (Fit::new(1, &[1.0; LAGS]), &mut Vec::new());
        fit.guess_levels(&equations, f32::MAX);
        fit.solve(&equations, factors);
        let unlearnt = error(&fit.taps, &truth);
        (0..6).for_each(|_| fit.solve_and_learn(&equations, factors, f32::MAX));
        assert!(error(&fit.taps, &truth) < 0.4 * unlearnt);
        // A column shares its evidence with the next.
        assert!(sum(&fit.profile[..4]) > 0.9);
        assert!(fit.levels.0[LANES - 1] < 0.2 * fit.levels.0[0]);
    }

    #[test]
    fn rearranged_equations_give_the_same_taps_in_their_new_places() {
        let (equations, factors) = (sparse_problem().0, &mut Vec::new());
        let mut fit = Fit::new(1, &[1.0; LAGS]);
        fit.guess_levels(&equations, f32::MAX);
        fit.solve(&equations, factors);
        let origins = Vec::from_iter([None].into_iter().chain((0..LAGS).rev().map(Some)));
        fit.rearrange(LAGS + 1, &origins);
        let expected = fit.taps.clone();
        fit.solve(&equations.rearranged(&origins), factors);
        assert!(error(&fit.taps, &expected) < 1e-6 * energy(bytemuck::cast_slice(&expected)));
    }
}
