//! Predicts the spectrum of the echo that the filter leaves.
//!
//! It is a sum of causes, each with a shape that is known block by block and a weight in each bin
//! that is learnt while the near end is silent.

use std::ops::RangeInclusive;

use super::envelope_correlation::EnvelopeCorrelation;
use super::evidence::Evidence;
use super::frames::{self, Bins, OVERSAMPLING};
use super::talk::Talk;
use crate::dsp::floats::Floats;
use crate::dsp::level::TINY;
use crate::dsp::shuffle::Shuffle;
use crate::dsp::simd::{Lanes, peak, vectorized};
use crate::dsp::vector::Vectors;
use crate::engine::Format;

/// A cause's weight at the start, at the least, and in the loudest echo that is believable.
struct Weights {
    start: f32,
    least: f32,
    loudest: f32,
}

/// The causes, in this order:
/// - the filter's own uncertainty: what is not yet converged;
/// - the echo estimate as it is now: small movements, and errors of gain and timing;
/// - the estimate's slowly decaying past: reverberation beyond the tail;
/// - the estimate's power over all bins: distortion, which lands on other frequencies;
/// - the reference through the loudest path that the levels allow: echo that no filter can model.
const CAUSES: usize = 5;
const UNMODELLED: usize = 4;

/// Low at the start, because a talker who never pauses leaves no chance to lower them.
#[rustfmt::skip]
const WEIGHTS: [Weights; CAUSES] = [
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

/// Many devices limit their microphone softly as it nears full scale, which leaves no flat tops to
/// find, and comes too seldom to be learnt. Floats beyond full scale have met no such limit.
const OVERLOADING_PEAKS: RangeInclusive<f32> = 0.75..=1.0;
/// The distortion that is then expected in every bin, over the driving band's mean echo.
const OVERLOAD: f32 = 0.03;
/// For as long as the peak is in the frame.
const OVERLOAD_SECONDS: f32 = 0.03;

/// Behind a filter that leaves little, the loudest echo is only this many times the predicted one,
/// so that a soft talker is plain to hear.
const LOUDEST_OVER_PREDICTED: f32 = 10.0;
/// A filter that usually leaves the inverse of this share of the echo is not relied on at all.
const UNRELIABLE: f32 = 3.5;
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

/// What is remembered of a chunk of bins.
#[derive(Clone, Copy, Default)]
struct Memory {
    weights: [Lanes; CAUSES],
    late: Lanes,
}

impl Memory {
    #[inline(always)]
    fn shapes(&self, bins: &Bins, spread: Lanes) -> [Lanes; CAUSES] {
        [
            bins.uncertain,
            bins.echo,
            self.late,
            spread,
            bins.unmodelled,
        ]
    }
}

pub(super) struct Residual {
    format: Format,
    memories: Box<[Memory]>,
    driving_band: Floats,
    /// The estimate's mean power in that band.
    spread: Lanes,
    /// The share of that which an overloaded microphone adds to every bin.
    overload: f32,
    pub envelope_correlation: EnvelopeCorrelation,
    /// How many times the usual evidence it should take to believe in a talker.
    pub reluctance: f32,
}

impl Residual {
    pub fn new(format: Format) -> Self {
        let mut residual = Self {
            format,
            memories: vec![Memory::default(); frames::chunks(format)].into(),
            driving_band: frames::band_weights(format, 0.0..DRIVING_HZ),
            spread: Lanes::default(),
            envelope_correlation: EnvelopeCorrelation::new(format),
            reluctance: 1.0,
            overload: 0.0,
        };
        residual.reset();
        residual
    }

    pub fn predict(&mut self, bins: &mut [Bins], evidence: &Evidence, talk: Talk) {
        self.find_shapes(bins, evidence);
        self.envelope_correlation.update(bins);
        let (envelope_correlation, left) = (
            self.envelope_correlation.value(),
            evidence.echo.talk.usual_share_left,
        );
        let mut loudest_weights = WEIGHTS.map(|weights| weights.loudest);
        loudest_weights[UNMODELLED] *= KIN_LOUDEST.powf(envelope_correlation);
        let unreliable = (UNRELIABLE * left).min(1.0);
        self.reluctance = KIN_RELUCTANCE
            .powf(envelope_correlation * (KIN_UNRELIABLE * left).min(1.0) * talk.absence());
        let (alone, beyond_tail) = (
            talk.absence() * (1.0 - talk.now),
            evidence.filter.shape.share_beyond_tail,
        );
        let (mismatch, overload) = (evidence.echo.mismatch, self.follow_overload(evidence));
        let late = self.format.smoothing(LATE_SECONDS);
        vectorized!(|simd| {
            for (bins, memory) in bins.iter_mut().zip(&mut self.memories) {
                let late = simd.load(bins.echo).follow_in(&mut memory.late, late);
                let known = simd
                    .load(bins.missed)
                    .plus(late, beyond_tail)
                    .plus(bins.echo, mismatch)
                    .plus(self.spread, overload);
                let (mut power, mut loudest) = (known, known);
                let shapes = memory.shapes(bins, self.spread);
                for cause in 0..CAUSES {
                    power = power.plus(shapes[cause], memory.weights[cause]);
                    loudest = loudest.plus(shapes[cause], loudest_weights[cause]);
                }
                let loudest =
                    loudest.min((power * LOUDEST_OVER_PREDICTED).plus(loudest, unreliable));
                let between = power.sqrt() * loudest.sqrt();
                let feared = power.plus((between * CAUTION_ALONE).plus(loudest, unreliable), alone);
                (bins.predicted, bins.loudest, bins.feared) =
                    (power.lanes, loudest.lanes, feared.lanes);
            }
        });
    }

    fn follow_overload(&mut self, evidence: &Evidence) -> f32 {
        self.overload = if OVERLOADING_PEAKS.contains(&peak(evidence.microphone)) {
            OVERLOAD
        } else if self.overload > 1e-3 * OVERLOAD {
            (1.0 - self.format.smoothing(OVERLOAD_SECONDS)) * self.overload
        } else {
            0.0
        };
        self.overload
    }

    fn find_shapes(&mut self, bins: &mut [Bins], evidence: &Evidence) {
        vectorized!(|simd| {
            for (chunk, finer) in bins
                .as_chunks_mut::<OVERSAMPLING>()
                .0
                .iter_mut()
                .enumerate()
            {
                let [uncertain, unmodelled] = evidence.densities(simd, chunk);
                [finer[0].uncertain, finer[1].uncertain] = simd.doubled(uncertain.lanes);
                [finer[0].unmodelled, finer[1].unmodelled] = simd.doubled(unmodelled.lanes);
            }
            let mut driving = simd.zero();
            for (bins, &weight) in bins.iter().zip(self.driving_band.lanes()) {
                driving = driving.plus(bins.echo, weight);
            }
            self.spread = Lanes::splat(driving.sum());
        });
    }

    /// One step up the likelihood of the signal, as exponentially distributed power, in the
    /// logarithm of each weight.
    pub fn learn(&mut self, bins: &[Bins], talk: Talk) {
        let rate = LEARNING_PER_SECOND * self.format.block_seconds();
        let company = 1.0 - talk.absence();
        // What seems talk while no one is there, and follows the reference, is echo to be learnt.
        let credible = company.max(CREDIBLE * (1.0 - self.envelope_correlation.value()));
        let downwards = rate * (1.0 - talk.now * (1.0 - FALL_IN_TALK));
        let upwards =
            rate * (1.0 - company * (1.0 - RISE_IN_COMPANY)) * (1.0 - credible * talk.now);
        vectorized!(|simd| {
            for (bins, memory) in bins.iter().zip(&mut self.memories) {
                let inverse = (simd.load(bins.predicted) + bins.noise + TINY).inverse();
                let surprise = (inverse * bins.signal).min(LARGEST_SURPRISE) - 1.0;
                let pull = inverse * surprise * surprise.if_below(0.0, downwards, upwards);
                let shapes = memory.shapes(bins, self.spread);
                for cause in 0..CAUSES {
                    let weight = simd.load(memory.weights[cause]);
                    let moved = weight.plus(weight, weight * shapes[cause] * pull);
                    memory.weights[cause] = moved.min(MOST_WEIGHT).max(WEIGHTS[cause].least).lanes;
                }
            }
        });
    }

    pub fn silence(&mut self) {
        self.envelope_correlation.reset();
        self.overload = 0.0;
        (self.memories.iter_mut()).for_each(|memory| memory.late = Lanes::default());
    }

    pub fn reset(&mut self) {
        for memory in &mut self.memories {
            memory.weights = WEIGHTS.map(|weights| Lanes::splat(weights.start));
        }
    }
}
