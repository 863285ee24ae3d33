//! Predicts the spectrum of the echo that the filter leaves.
//!
//! It is a sum of causes, each with a shape that is known block by block and a weight in each bin
//! that is learnt while the near end is silent.

use super::Evidence;
use super::frames::{self, OVERSAMPLING, Workshop};
use super::kinship::Kinship;
use super::talk::Talk;
use crate::dsp::level::{TINY, follow};
use crate::dsp::simd::{LANES, Lanes, sum, vectorized};
use crate::dsp::transform::zeros;
use crate::engine::Format;

/// A cause's weight at the start, at the least, and in the loudest echo that is believable.
struct Weights {
    start: f32,
    least: f32,
    loudest: f32,
}

/// The filter's own uncertainty: what is not yet converged.
const UNCERTAIN: usize = 0;
/// The echo estimate as it is now: small movements, and errors of gain and timing.
const EARLY: usize = 1;
/// The estimate's slowly decaying past: reverberation beyond the tail.
const LATE: usize = 2;
/// The estimate's power over all bins: distortion, which lands on other frequencies.
const SPREAD: usize = 3;
/// The reference through the loudest path that the levels allow: echo that no filter can model.
const UNMODELLED: usize = 4;

/// Low at the start, because a talker who never pauses leaves no chance to lower them.
#[rustfmt::skip]
const WEIGHTS: [Weights; 5] = [
    Weights { start: 1.0, least: 0.05, loudest: 0.5 },
    Weights { start: 0.02, least: 1e-5, loudest: 1.0 },
    Weights { start: 0.003, least: 1e-5, loudest: 0.1 },
    Weights { start: 0.002, least: 1e-5, loudest: 0.015 },
    Weights { start: 0.002, least: 1e-5, loudest: 0.6 },
];
const MOST_WEIGHT: f32 = 4.0;

/// The decay of a room with a reverberation time of two seconds.
const LATE_SECONDS: f32 = 0.15;
/// The band that drives a loudspeaker into distortion.
const DRIVING_HZ: f32 = 4000.0;

/// Behind a filter that leaves little, the loudest echo is only this many times the predicted one,
/// so that a soft talker is plain to hear.
const LOUDEST_OVER_PREDICTED: f32 = 10.0;
/// A filter that usually leaves the inverse of this share of the echo is not relied on at all.
const UNRELIABLE: f32 = 5.0;
/// The weight of the geometric mean of predicted and loudest echo, while no one is there.
const CAUTION_ALONE: f32 = 0.5;
/// While the signal plainly follows the reference, the unmodelled echo may be this many times
/// louder, and talk needs the next multiple of its usual evidence.
const KIN_LOUDEST: f32 = 100.0;
const KIN_RELUCTANCE: f32 = 100.0;
/// That reluctance is in full force behind a filter that leaves the inverse of this share.
const KIN_UNRELIABLE: f32 = 200.0;

/// How fast a weight that is far too large falls, in nepers a second.
const LEARNING_PER_SECOND: f32 = 8.0;
/// A bin counts as at most this many times too loud, so that a missed talker does little harm.
const LARGEST_SURPRISE: f32 = 4.0;
/// The share of the learning that goes on downwards during talk, and upwards between a talker's
/// words, where soft sounds pass for echo.
const FALL_IN_TALK: f32 = 0.5;
const RISE_IN_COMPANY: f32 = 0.3;

/// Talk is never wholly believed without presence, or too low a prediction would stay so.
const CREDIBLE: f32 = 0.95;

pub(super) struct Residual {
    format: Format,
    shapes: [Box<[f32]>; WEIGHTS.len()],
    weights: [Box<[f32]>; WEIGHTS.len()],
    pub kinship: Kinship,
    /// The echo as predicted.
    pub power: Box<[f32]>,
    /// The most that it could be, whatever has been learnt.
    pub loudest: Box<[f32]>,
    /// The prediction, raised towards the loudest while no one is there who could be harmed.
    pub feared: Box<[f32]>,
    /// How many times the usual evidence it should take to believe in a talker.
    pub reluctance: f32,
}

impl Residual {
    pub fn new(format: Format) -> Self {
        let bins = || zeros(frames::bins(format));
        let mut residual = Self {
            format,
            shapes: std::array::from_fn(|_| bins()),
            weights: std::array::from_fn(|_| bins()),

            kinship: Kinship::new(format),
            power: bins(),
            loudest: bins(),
            feared: bins(),
            reluctance: 1.0,
        };
        residual.reset();
        residual
    }

    pub fn predict(&mut self, workshop: &Workshop, evidence: &Evidence, talk: Talk) {
        self.update_shapes(workshop, evidence);
        (self.kinship).update(&workshop.signal_power, &self.shapes[UNMODELLED]);
        let (kinship, left) = (self.kinship.value(), evidence.insight.usual_share());
        let mut loudest_weights = WEIGHTS.map(|weights| weights.loudest);
        loudest_weights[UNMODELLED] *= KIN_LOUDEST.powf(kinship);
        let unreliable = (UNRELIABLE * left).min(1.0);
        self.reluctance =
            KIN_RELUCTANCE.powf(kinship * (KIN_UNRELIABLE * left).min(1.0) * talk.absence());
        let (alone, beyond_tail) = (
            talk.absence() * (1.0 - talk.now),
            evidence.share_beyond_tail,
        );
        vectorized!({
            for chunk in 0..self.power.len() / LANES {
                let beyond = Lanes::of(&self.shapes[LATE], chunk) * beyond_tail;
                let known = Lanes::of(&workshop.missed_power, chunk) + beyond;
                let (mut power, mut loudest) = (known, known);
                for (cause, shapes) in self.shapes.iter().enumerate() {
                    let shape = Lanes::of(shapes, chunk);
                    power = power + shape * Lanes::of(&self.weights[cause], chunk);
                    loudest = loudest + shape * loudest_weights[cause];
                }
                let loudest = loudest.min(power * LOUDEST_OVER_PREDICTED + loudest * unreliable);
                let between = power.map(f32::sqrt) * loudest.map(f32::sqrt);
                let feared = power + (between * CAUTION_ALONE + loudest * unreliable) * alone;
                power.store(&mut self.power, chunk);
                loudest.store(&mut self.loudest, chunk);
                feared.store(&mut self.feared, chunk);
            }
        });
    }

    fn update_shapes(&mut self, workshop: &Workshop, evidence: &Evidence) {
        let late = self.format.smoothing(LATE_SECONDS);
        let driving = &workshop.echo_power[..frames::bin_at(self.format, DRIVING_HZ)];
        vectorized!({
            repeat(
                evidence.insight.residual_density(),
                &mut self.shapes[UNCERTAIN],
            );
            repeat(
                evidence.insight.loudest_density(),
                &mut self.shapes[UNMODELLED],
            );
            self.shapes[EARLY].copy_from_slice(&workshop.echo_power);
            for (shape, &echo) in self.shapes[LATE].iter_mut().zip(&workshop.echo_power) {
                follow(shape, echo, late);
            }
            self.shapes[SPREAD].fill(sum(driving) / driving.len() as f32);
        });
    }

    /// One step up the likelihood of `signal`, as exponentially distributed power, in the
    /// logarithm of each weight.
    pub fn learn(&mut self, signal: &[f32], noise: &[f32], talk: Talk) {
        let rate = LEARNING_PER_SECOND * self.format.block_seconds();
        let company = 1.0 - talk.absence();
        // What seems talk while no one is there, and follows the reference, is echo to be learnt.
        let credible = company.max(CREDIBLE * (1.0 - self.kinship.value()));
        let downwards = rate * (1.0 - talk.now * (1.0 - FALL_IN_TALK));
        let upwards =
            rate * (1.0 - company * (1.0 - RISE_IN_COMPANY)) * (1.0 - credible * talk.now);
        vectorized!({
            for chunk in 0..self.power.len() / LANES {
                let expected = Lanes::of(&self.power, chunk) + Lanes::of(noise, chunk) + TINY;
                let inverse = Lanes::splat(1.0) / expected;
                let surprise =
                    (Lanes::of(signal, chunk) * inverse).min(Lanes::splat(LARGEST_SURPRISE)) - 1.0;
                let rate = surprise.if_below(
                    Lanes::default(),
                    Lanes::splat(downwards),
                    Lanes::splat(upwards),
                );
                let pull = inverse * surprise * rate;
                for (cause, weights) in self.weights.iter_mut().enumerate() {
                    let weight = Lanes::of(weights, chunk);
                    let moved =
                        weight * (weight * Lanes::of(&self.shapes[cause], chunk) * pull + 1.0);
                    let limited = moved
                        .min(Lanes::splat(MOST_WEIGHT))
                        .max(Lanes::splat(WEIGHTS[cause].least));
                    limited.store(weights, chunk);
                }
            }
        });
    }

    pub fn silence(&mut self) {
        self.kinship.reset();
        self.shapes[LATE].fill(0.0);
        self.power.fill(0.0);
    }

    pub fn reset(&mut self) {
        for (weights, limits) in self.weights.iter_mut().zip(WEIGHTS) {
            weights.fill(limits.start);
        }
    }
}

/// Spreads the filter's bins over the suppressor's finer ones.
#[inline(always)]
fn repeat(densities: impl Iterator<Item = f32>, bins: &mut [f32]) {
    for (bins, density) in bins
        .as_chunks_mut::<OVERSAMPLING>()
        .0
        .iter_mut()
        .zip(densities)
    {
        *bins = [density; OVERSAMPLING];
    }
}
