//! One vector of a microphone's bins: its equations, their solution, and how well that has done.

use anecho_dsp::least_squares::{
    Cell, Columns, Comparison, Fit, NormalEquations, smoothed_power, weights_from,
};
use anecho_dsp::level::TINY;
use anecho_dsp::simd::Lanes;

use super::shape::Window;

/// Overlapping frames repeat each other, so each counts as if its error were this much larger.
const OVERLAP: f32 = 1.3;
/// A frame that the response was fitted to is not trusted beyond this share of the Kalman filter's
/// error, since a fit can follow the talker. Any other is trusted as if its error were at most the
/// next multiple of that, or a new pitch would never be learnt.
const KALMAN_SHARES: [f32; 2] = [0.0003, 4.0];

pub(super) struct Band {
    pub equations: NormalEquations,
    pub fit: Fit,
    pub against_kalman: Comparison,
    pub against_microphone: Comparison,
}

/// The band's part of some frames.
pub(super) struct Frames<'a> {
    /// Each channel's, from the first that the oldest column has.
    pub references: Vec<&'a [Cell]>,
    /// What the response and the Kalman filter leave.
    pub errors: &'a [Cell],
    pub kalman_errors: &'a [Cell],
    pub usable: &'a [bool],
}

impl Frames<'_> {
    pub fn columns<'a>(&'a self, lags: usize, target: &'a [Cell]) -> Columns<'a> {
        Columns {
            sources: self.references.clone(),
            lags,
            target,
        }
    }

    /// How far each frame is trusted, if it has these errors.
    pub fn weights(&self, errors: &[Cell], held_out: bool) -> Vec<Lanes> {
        let [mut powers, mut kalman] = [(); 2].map(|()| vec![Lanes::default(); errors.len()]);
        smoothed_power(errors, OVERLAP, &mut powers);
        let share = OVERLAP * KALMAN_SHARES[usize::from(held_out)];
        smoothed_power(
            self.kalman_errors,
            share,
            if held_out { &mut kalman } else { &mut powers },
        );
        for (power, most) in powers.iter_mut().zip(kalman).filter(|_| held_out) {
            *power = Lanes(std::array::from_fn(|bin| power.0[bin].min(most.0[bin])));
        }
        weights_from(&mut powers);
        for (weight, _) in powers
            .iter_mut()
            .zip(self.usable)
            .filter(|(_, usable)| !**usable)
        {
            *weight = Lanes::default();
        }
        powers
    }

    /// Compares the last `count` of these errors with the Kalman filter's.
    pub fn against_kalman(&self, errors: &[Cell], count: usize) -> Comparison {
        self.compare(&self.kalman_errors[errors.len() - count..], errors)
    }

    /// Compares the last frames of two errors: as many as `old` has.
    pub fn compare(&self, old: &[Cell], new: &[Cell]) -> Comparison {
        let (first, mut powers) = (new.len() - old.len(), vec![Lanes::default(); old.len()]);
        smoothed_power(old, 1.0, &mut powers);
        smoothed_power(&new[first..], 1.0, &mut powers);
        for (power, _) in powers
            .iter_mut()
            .zip(&self.usable[first..])
            .filter(|(_, usable)| !**usable)
        {
            *power = Lanes::splat(f32::INFINITY);
        }
        Comparison::of(old, &new[first..], &powers)
    }
}

impl Band {
    /// `evidence` is the frames for which the response counts as having proven itself.
    pub fn new(window: &Window, lags: usize, evidence: f32) -> Self {
        let comparison = Comparison {
            gain: Lanes::splat(evidence),
            difference: Lanes::splat(evidence),
        };
        Self {
            equations: NormalEquations::new(window.channels.len() * lags),
            fit: Self::first_fit(window, lags),
            against_kalman: comparison,
            against_microphone: comparison,
        }
    }

    pub fn first_fit(window: &Window, lags: usize) -> Fit {
        let profile = Vec::from_iter((0..lags).map(|column| window.expected(column)));
        Fit::new(window.channels.len(), &profile)
    }

    /// What the taps are fitted to: the response's exact error, and what the taps stand for. Unlike
    /// the microphone, that has none of the leakage between bins, which no taps could explain.
    pub fn target(&self, frames: &Frames) -> Vec<Cell> {
        let negated = |cell: &Cell| cell.map(|part| Lanes(part.0.map(|value| -value)));
        let taps: Vec<Cell> = self.fit.taps.iter().map(negated).collect();
        let mut target = frames.errors.to_vec();
        (frames.columns(self.fit.lags, frames.errors)).subtract_model(&taps, &mut target);
        target
    }

    pub fn errors(&self, frames: &Frames, target: &[Cell]) -> Vec<Cell> {
        let mut errors = target.to_vec();
        (frames.columns(self.fit.lags, target)).subtract_model(&self.fit.taps, &mut errors);
        errors
    }

    /// Lowers the levels to the expected error of a base with these certainties, one for each source.
    pub fn limit_levels(&mut self, certainties: impl Iterator<Item = Lanes>) {
        let mut errors = Lanes::default();
        for certainty in certainties {
            for (error, weight) in errors.0.iter_mut().zip(certainty.0) {
                *error += self.fit.lags as f32 / (weight + TINY);
            }
        }
        for (level, error) in self.fit.levels.0.iter_mut().zip(errors.0) {
            *level = level.min(error);
        }
    }

    /// The weighted energy of a source's frames, plus the base's `earlier` one. Once the prior
    /// `is_learnt`, large corrections show the base to be worse than it claimed, and it counts for less.
    pub fn certainty(
        &self,
        source: Option<usize>,
        earlier: Lanes,
        is_learnt: bool,
        window: &Window,
    ) -> Lanes {
        let Some(source) = source.filter(|_| is_learnt) else {
            return earlier;
        };
        // This column has been there from the start.
        let arrival = window.arrivals.first().copied().unwrap_or(0);
        let own = (self.equations).energy(source * self.fit.lags + arrival.min(self.fit.lags - 1));
        let columns = self.fit.taps.len() as f32;
        Lanes(std::array::from_fn(|bin| {
            own.0[bin] + earlier.0[bin].min(columns / self.fit.levels.0[bin])
        }))
    }

    pub fn rearrange(&mut self, lags: usize, origins: &[Option<usize>]) {
        self.equations = self.equations.rearranged(origins);
        self.fit.rearrange(lags, origins);
    }

    /// Cuts each channel's columns, or adds some whose variances go on falling at `rate`.
    pub fn resize(&mut self, lags: usize, rate: f32) {
        let known = self.fit.lags;
        self.rearrange(lags, &self.fit.origins_for(lags));
        for profile in self.fit.profile.chunks_mut(lags) {
            for column in known..lags {
                profile[column] = rate * profile[column - 1];
            }
        }
        self.fit.normalise();
    }
}
