//! Turns down the echo that the filter leaves, band by band, and fills the gaps with the room's
//! own noise.
//!
//! The output is the input plus a correction, so with nothing to suppress it is the input to the
//! bit.

mod causal;
mod frames;
mod gain;
mod kinship;
mod noise_floor;
mod residual;
mod talk;

use std::ops::Range;

pub(super) use self::frames::Workshop;

use self::causal::CausalFilter;
use self::gain::Gains;
use self::noise_floor::NoiseFloor;
use self::residual::Residual;
use self::talk::TalkDetector;
use super::filter::Insight;
use super::{Format, Suppression};
use crate::dsp::noise::Noise;
use crate::dsp::ring::Ring;
use crate::dsp::simd::vectorized;
use crate::dsp::transform::zeros;

/// What the pilot filter knows about one block.
#[derive(Clone, Copy)]
pub(super) struct Evidence<'a> {
    pub insight: Insight<'a>,
    pub microphone: &'a [f32],
    /// The pilot's estimate, which need not be the one that was subtracted.
    pub echo: &'a [f32],
    pub has_echo: bool,
    /// The share of the echo that the pilot's tail is too short for.
    pub share_beyond_tail: f32,
    pub strength: Suppression,
}

pub(super) struct Suppressor {
    format: Format,
    linear: Ring,
    echo: Ring,
    /// The pilot's estimate less what was subtracted.
    missed: Ring,
    floor: NoiseFloor,
    residual: Residual,
    talk: TalkDetector,
    gains: Gains,
    noise: Noise,
    seed: u32,
    /// The correction for the block that is output next, and the part known of the one after.
    correction: Box<[f32]>,
    causal: CausalFilter,
}

impl Suppressor {
    pub fn new(format: Format, seed: u32) -> Self {
        let ring = || Ring::new(frames::size(format));
        Self {
            format,
            linear: ring(),
            echo: ring(),
            missed: ring(),
            floor: NoiseFloor::new(format),
            residual: Residual::new(format),
            talk: TalkDetector::new(format),
            gains: Gains::new(format),
            noise: Noise::new(seed),
            seed,
            correction: zeros(2 * format.block()),
            causal: CausalFilter::new(format),
        }
    }

    /// Takes a block, and gives the one before it.
    pub fn process(
        &mut self,
        linear: &[f32],
        evidence: Option<Evidence>,
        output: &mut [f32],
        workshop: &mut Workshop,
    ) {
        let suppresses = self.analyse(linear, evidence, workshop);
        self.synthesize(suppresses, true, workshop);
        let delayed = self.linear.delayed(linear.len(), linear.len());
        for ((output, sample), correction) in output.iter_mut().zip(delayed).zip(&self.correction) {
            *output = sample + correction;
        }
    }

    /// Live mode: filters `span` with the gains of the block before, and no delay.
    pub fn filter_causally(
        &mut self,
        linear: &[f32],
        span: &Range<usize>,
        output: &mut [f32],
        workshop: &mut Workshop,
    ) {
        self.causal.process(linear, span, output, workshop);
        for (output, noise) in output.iter_mut().zip(&self.correction[span.clone()]) {
            *output += noise;
        }
    }

    /// Live mode: takes the block that has just been filtered, and prepares the next.
    pub fn design_causal_filter(
        &mut self,
        linear: &[f32],
        evidence: Option<Evidence>,
        workshop: &mut Workshop,
    ) {
        let suppresses = self.analyse(linear, evidence, workshop);
        self.synthesize(suppresses, false, workshop);
        self.causal
            .design(suppresses.then_some(self.gains.values()), workshop);
    }

    /// Updates the gains, and returns whether any is below 1.
    fn analyse(
        &mut self,
        linear: &[f32],
        evidence: Option<Evidence>,
        workshop: &mut Workshop,
    ) -> bool {
        self.linear.push(linear);
        let Some(evidence) = evidence else {
            return false;
        };
        let missed = &mut workshop.samples[..linear.len()];
        vectorized!({
            let signals = evidence.microphone.iter().zip(evidence.echo).zip(linear);
            for (missed, ((heard, echo), linear)) in missed.iter_mut().zip(signals) {
                *missed = linear - (heard - echo);
            }
        });
        self.missed.push(missed);
        self.echo.push(evidence.echo);
        if !workshop.analyse_signal(&self.linear) {
            self.floor.hear_silence();
            return false;
        }
        if !evidence.has_echo {
            self.residual.silence();
            self.floor
                .update(&workshop.signal_power, &self.residual.power, 0.0);
            return false;
        }
        workshop.analyse_echo(&self.echo, &self.missed);
        self.talk
            .discount(self.residual.kinship.value(), evidence.insight.lag());
        let before = self.talk.latest();
        self.residual.predict(workshop, &evidence, before);
        self.floor
            .update(&workshop.signal_power, &self.residual.power, before.now);
        let (signal, noise) = (&workshop.signal_power, self.floor.power());
        let strength: f32 = match evidence.strength {
            Suppression::Off | Suppression::Low => 0.35,
            Suppression::Medium => 1.0,
            Suppression::High => 4.0,
        };
        let (echo, loudest) = (&self.residual.feared, &self.residual.loudest);
        let talk = self.talk.update(
            signal,
            echo,
            loudest,
            noise,
            strength.sqrt() * self.residual.reluctance,
        );
        let suppresses = self.gains.update(signal, echo, noise, talk, strength);
        self.residual.learn(signal, noise, talk);
        suppresses
    }

    /// Moves the correction on by a block, and adds the comfort noise and, if `subtract`, minus
    /// the part of the signal that the gains remove.
    fn synthesize(&mut self, suppresses: bool, subtract: bool, workshop: &mut Workshop) {
        let block = self.format.block();
        self.correction.copy_within(block.., 0);
        self.correction[block..].fill(0.0);
        if suppresses {
            let (gains, floor) = (self.gains.values(), self.floor.fill());
            workshop.add_correction(
                gains,
                subtract,
                floor,
                &mut self.noise,
                &mut self.correction,
            );
        }
    }

    pub fn clear_history(&mut self) {
        [&mut self.linear, &mut self.echo, &mut self.missed]
            .into_iter()
            .for_each(Ring::clear);
        self.residual.silence();
        self.talk.reset();
        self.gains.reset();
        self.noise = Noise::new(self.seed);
        self.correction.fill(0.0);
        self.causal.clear();
    }

    pub fn forget(&mut self) {
        self.floor.reset();
        self.residual.reset();
    }
}
