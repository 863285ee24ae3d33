//! Predicts the spectrum of the echo that the filter leaves.
//!
//! It is a sum of causes, each with a shape that is known block by block and a weight in each bin
//! that is learnt while the near end is silent.

use super::frames::{self, OVERSAMPLING, Workshop};
use super::talk::Talk;
use crate::dsp::level::{TINY, follow};
use crate::dsp::simd::{larger, smaller, sum, vectorized};
use crate::dsp::transform::zeros;
use crate::engine::Format;
use crate::engine::filter::Insight;

/// The filter's own uncertainty: what is not yet converged.
const UNCERTAIN: usize = 0;
/// The echo estimate as it is now: small movements, and errors of gain and timing.
const EARLY: usize = 1;
/// The estimate's slowly decaying past: reverberation beyond the tail.
const LATE: usize = 2;
/// The estimate's power over all bins: distortion, which lands on other frequencies.
const SPREAD: usize = 3;
/// The reference itself, through the loudest possible path: echo that no filter can model.
const UNMODELLED: usize = 4;
const CAUSES: usize = 5;

const LATE_SECONDS: f32 = 0.15;
/// The band that drives a loudspeaker into distortion.
const DRIVING_HZ: f32 = 4000.0;

const UNCERTAIN_START: f32 = 0.5;
const UNCERTAIN_LEAST: f32 = 0.05;
const EARLY_START: f32 = 0.05;
const LATE_START: f32 = 0.003;
const SPREAD_START: f32 = 0.002;
const UNMODELLED_START: f32 = 0.002;
const UNCERTAIN_LOUDEST: f32 = 0.5;
const EARLY_LOUDEST: f32 = 0.2;
const LATE_LOUDEST: f32 = 0.1;
const SPREAD_LOUDEST: f32 = 0.005;
const UNMODELLED_LOUDEST: f32 = 0.6;
/// A filter that leaves little makes a soft talker plain to hear.
const LOUDEST_OVER_PREDICTED: f32 = 10.0;
const UNRELIABLE: f32 = 5.0;
/// The weight of the geometric mean of prediction and loudest echo, when no one is there.
const CAUTION_ALONE: f32 = 1.0;
/// The least weight of the other causes. From further down they would take too
/// long to come back.
const LEAST: f32 = 0.00003;
const MOST: f32 = 4.0;
/// How fast a weight that is far too large falls, in nepers a second.
const LEARNING_PER_SECOND: f32 = 4.0;
/// A bin counts as at most this many times too loud, so that a missed talker does little harm.
const LARGEST_SURPRISE: f32 = 4.0;
/// The share of the learning that goes on downwards during talk, and upwards between a talker's
/// words, where soft sounds pass for echo.
const FALL_IN_TALK: f32 = 0.5;
const RISE_IN_COMPANY: f32 = 0.3;

pub(super) struct Residual {
    format: Format,
    shapes: [Box<[f32]>; CAUSES],
    weights: [Box<[f32]>; CAUSES],
    power: Box<[f32]>,
    loudest: Box<[f32]>,
    feared: Box<[f32]>,
    pulls: Box<[f32]>,
}

fn start_weights() -> [f32; CAUSES] {
    [
        UNCERTAIN_START,
        EARLY_START,
        LATE_START,
        SPREAD_START,
        UNMODELLED_START,
    ]
}

fn loudest_weights() -> [f32; CAUSES] {
    [
        UNCERTAIN_LOUDEST,
        EARLY_LOUDEST,
        LATE_LOUDEST,
        SPREAD_LOUDEST,
        UNMODELLED_LOUDEST,
    ]
}

impl Residual {
    pub fn new(format: Format) -> Self {
        let bins = || zeros(frames::bins(format));
        let mut residual = Self {
            format,
            shapes: std::array::from_fn(|_| bins()),
            weights: std::array::from_fn(|_| bins()),
            power: bins(),
            loudest: bins(),
            feared: bins(),
            pulls: bins(),
        };
        residual.reset();
        residual
    }

    pub fn power(&self) -> &[f32] {
        &self.power
    }

    /// The most that the echo could be, whatever has been learnt.
    pub fn loudest(&self) -> &[f32] {
        &self.loudest
    }

    /// The prediction, raised towards the loudest while no one is there who could be harmed.
    pub fn feared(&self) -> &[f32] {
        &self.feared
    }

    pub fn predict(&mut self, workshop: &Workshop, insight: Insight, talk: Talk) {
        let late = self.format.smoothing(LATE_SECONDS);
        let driving = frames::bin_at(self.format, DRIVING_HZ);
        vectorized!({
            let (pairs, _) = self.shapes[UNCERTAIN].as_chunks_mut::<OVERSAMPLING>();
            for (bins, density) in pairs.iter_mut().zip(insight.residual_density()) {
                *bins = [density; OVERSAMPLING];
            }
            let (pairs, _) = self.shapes[UNMODELLED].as_chunks_mut::<OVERSAMPLING>();
            for (bins, density) in pairs.iter_mut().zip(insight.loudest_density()) {
                *bins = [density; OVERSAMPLING];
            }
            self.shapes[EARLY].copy_from_slice(&workshop.echo_power);
            for (shape, &echo) in self.shapes[LATE].iter_mut().zip(&workshop.echo_power) {
                follow(shape, echo, late);
            }
            let drive = sum(&self.shapes[EARLY][..driving]) / driving as f32;
            self.shapes[SPREAD].fill(drive);
            self.power.copy_from_slice(&workshop.missed_power);
            self.loudest.copy_from_slice(&workshop.missed_power);
            for ((shape, weights), most) in
                self.shapes.iter().zip(&self.weights).zip(loudest_weights())
            {
                let sums = self.power.iter_mut().zip(&mut self.loudest);
                for (((power, loudest), shape), weight) in sums.zip(shape).zip(weights) {
                    *power += shape * weight;
                    *loudest += shape * most;
                }
            }
            let unreliable = UNRELIABLE * insight.usual_share();
            let caution = CAUTION_ALONE * (1.0 - talk.lately.sqrt()) * (1.0 - talk.now);
            for ((feared, power), loudest) in self
                .feared
                .iter_mut()
                .zip(&self.power)
                .zip(&mut self.loudest)
            {
                *loudest = smaller(
                    *loudest,
                    LOUDEST_OVER_PREDICTED * power + unreliable * *loudest,
                );
                *feared = power + caution * power.sqrt() * loudest.sqrt();
            }
        });
    }

    /// One step up the likelihood of `signal`, as exponentially distributed power, in the
    /// logarithm of each weight.
    pub fn learn(&mut self, signal: &[f32], noise: &[f32], talk: Talk) {
        let rate = LEARNING_PER_SECOND * self.format.block_seconds();
        let downwards = 1.0 - talk.now * (1.0 - FALL_IN_TALK);
        let upwards = (1.0 - talk.lately.sqrt() * (1.0 - RISE_IN_COMPANY))
            * (1.0 - talk.now * talk.lately.sqrt());
        vectorized!({
            let bins = signal.iter().zip(noise).zip(&self.power);
            for (pull, ((signal, noise), residual)) in self.pulls.iter_mut().zip(bins) {
                let inverse = 1.0 / (residual + noise + TINY);
                let surprise = smaller(signal * inverse, LARGEST_SURPRISE) - 1.0;
                *pull =
                    rate * inverse * surprise * if surprise > 0.0 { upwards } else { downwards };
            }
            for (cause, (weights, shapes)) in self.weights.iter_mut().zip(&self.shapes).enumerate()
            {
                let least = if cause == UNCERTAIN {
                    UNCERTAIN_LEAST
                } else {
                    LEAST
                };
                for ((weight, shape), pull) in weights.iter_mut().zip(shapes).zip(&self.pulls) {
                    *weight = larger(
                        smaller(*weight * (1.0 + *weight * shape * pull), MOST),
                        least,
                    );
                }
            }
        });
    }

    pub fn silence(&mut self) {
        self.shapes
            .iter_mut()
            .chain([&mut self.power])
            .for_each(|bins| bins.fill(0.0));
    }

    pub fn reset(&mut self) {
        for (weights, start) in self.weights.iter_mut().zip(start_weights()) {
            weights.fill(start);
        }
    }
}
