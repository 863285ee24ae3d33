//! One microphone's suppressor.

use std::ops::Range;

use super::causal::CausalFilter;
use super::evidence::Evidence;
use super::frames::{self, Scratch};
use super::gain::Gains;
use super::noise_floor::NoiseFloor;
use super::residual::Residual;
use super::talk::TalkDetector;
use crate::dsp::floats::{Floats, zeros};
use crate::dsp::noise::Noise;
use crate::dsp::ring::Ring;
use crate::dsp::simd::{Lanes, vectorized};
use crate::engine::Format;

pub(super) struct MicrophoneSuppressor {
    format: Format,
    linear: Ring,
    echo: Ring,
    /// The Kalman filter's estimate less what was subtracted.
    missed: Ring,
    /// For how many more blocks a frame of `missed` holds any sound.
    missed_blocks: usize,
    floor: NoiseFloor,
    residual: Residual,
    talk: TalkDetector,
    gains: Gains,
    noise: Noise,
    seed: u32,
    /// The correction for the block that is output next, and the part known of the one after.
    correction: Floats,
    causal: CausalFilter,
}

impl MicrophoneSuppressor {
    pub fn new(format: Format, seed: u32) -> Self {
        let ring = || Ring::new(frames::size(format));
        Self {
            format,
            linear: ring(),
            echo: ring(),
            missed: ring(),
            missed_blocks: 0,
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
        scratch: &mut Scratch,
    ) {
        let suppresses = self.analyse(linear, evidence, scratch);
        self.synthesize(suppresses, true, scratch);
        let delayed = self.linear.delayed(linear.len(), linear.len());
        vectorized!({
            for ((output, sample), correction) in
                output.iter_mut().zip(delayed).zip(&self.correction)
            {
                *output = sample + correction;
            }
        });
    }

    /// Live mode: filters `span` with the gains of the block before, and no delay.
    pub fn filter_causally(
        &mut self,
        linear: &[f32],
        span: &Range<usize>,
        output: &mut [f32],
        scratch: &mut Scratch,
    ) {
        self.causal.process(linear, span, output, scratch);
        for (output, noise) in output.iter_mut().zip(&self.correction[span.clone()]) {
            *output += noise;
        }
    }

    /// Live mode: takes the block that has just been filtered, and prepares the next.
    pub fn design_causal_filter(
        &mut self,
        linear: &[f32],
        evidence: Option<Evidence>,
        scratch: &mut Scratch,
    ) {
        let suppresses = self.analyse(linear, evidence, scratch);
        self.synthesize(suppresses, false, scratch);
        let strength = evidence.map_or(1.0, |evidence| evidence.strength());
        self.causal
            .design(suppresses, self.talk.latest(), strength, scratch);
    }

    /// Updates the gains, and returns whether any is below 1.
    fn analyse(
        &mut self,
        linear: &[f32],
        evidence: Option<Evidence>,
        scratch: &mut Scratch,
    ) -> bool {
        self.linear.push(linear);
        let Some(evidence) = evidence else {
            return false;
        };
        self.push_missed(linear, &evidence, &mut scratch.samples[..linear.len()]);
        self.echo.push(evidence.estimate);
        if !scratch.analyse_signal(&self.linear) {
            self.floor.hear_silence();
            return false;
        }
        if !(evidence.echo.has_echo && evidence.wanted) {
            self.residual.silence();
            (scratch.bins.iter_mut()).for_each(|bins| bins.predicted = Lanes::default());
            (self.floor).update(&mut scratch.bins, 0.0, &mut scratch.samples);
            return false;
        }
        scratch.analyse_echo(&self.echo, (self.missed_blocks > 0).then_some(&self.missed));
        let bins = &mut scratch.bins;
        self.talk.discount(
            self.residual.envelope_correlation.value(),
            evidence.filter.lag,
        );
        let before = self.talk.latest();
        self.residual.predict(bins, &evidence, before);
        self.floor.update(bins, before.now, &mut scratch.samples);
        let strength = evidence.strength();
        let reluctance = strength.sqrt() * self.residual.reluctance;
        let talk = self.talk.update(bins, reluctance);
        let suppresses = self.gains.update(bins, talk, strength);
        self.residual.learn(bins, talk);
        suppresses
    }

    fn push_missed(&mut self, linear: &[f32], evidence: &Evidence, missed: &mut [f32]) {
        let mut any = false;
        vectorized!({
            let signals = evidence
                .microphone
                .iter()
                .zip(evidence.estimate)
                .zip(linear);
            for (missed, ((heard, echo), linear)) in missed.iter_mut().zip(signals) {
                *missed = linear - (heard - echo);
                any |= *missed != 0.0;
            }
        });
        if any || self.missed_blocks > 0 {
            self.missed.push(missed);
            let frame_blocks = self.missed.capacity() / linear.len();
            self.missed_blocks = if any {
                frame_blocks
            } else {
                self.missed_blocks - 1
            };
        }
    }

    /// Moves the correction on by a block, and adds the comfort noise and, if `subtract`, minus
    /// the part of the signal that the gains remove.
    fn synthesize(&mut self, suppresses: bool, subtract: bool, scratch: &mut Scratch) {
        let block = self.format.block();
        self.correction.copy_within(block.., 0);
        self.correction[block..].fill(0.0);
        if suppresses {
            scratch.add_correction(subtract, &mut self.noise, &mut self.correction);
        }
    }

    pub fn clear_history(&mut self) {
        [&mut self.linear, &mut self.echo, &mut self.missed]
            .into_iter()
            .for_each(Ring::clear);
        self.missed_blocks = 0;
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
