//! One microphone's suppressor.

use std::ops::Range;

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::noise::Noise;
use anecho_dsp::ring::Ring;
use anecho_dsp::simd::vectorized;

use super::bands::{BANDS, ByBand};
use super::causal::CausalFilter;
use super::evidence::Evidence;
use super::features::{FeatureExtractor, Features};
use super::frames::{self, Place, STEP_BLOCKS, Scratch};
use super::gains::{Changes, Gains};
use super::limit::{EchoLimit, residual_bands};
use super::network::{Network, Proposal};
use super::powers::BandPowers;
use crate::Format;

pub(super) struct MicrophoneSuppressor {
    format: Format,
    index: usize,
    linear: Ring,
    echo: Ring,
    /// The estimate less what was subtracted.
    missed: Ring,
    /// For how many more blocks a frame of `missed` holds any sound.
    missed_blocks: usize,
    /// Counts from the microphone's index, so that the microphones take turns at the network.
    blocks: usize,
    extractor: FeatureExtractor,
    network: Network,
    proposal: Proposal,
    limit: EchoLimit,
    residual_bands: [usize; BANDS],
    gains: Gains,
    noise: Noise,
    /// The correction for the block that is output next, and the part known of the one after.
    correction: Floats,
    causal: CausalFilter,
    pub log: super::training::Log,
}

impl MicrophoneSuppressor {
    pub fn new(format: Format, index: usize) -> Self {
        let ring = || Ring::new(frames::size(format));
        Self {
            format,
            index,
            linear: ring(),
            echo: ring(),
            missed: ring(),
            missed_blocks: 0,
            blocks: index,
            extractor: FeatureExtractor::default(),
            network: Network::default(),
            proposal: Proposal::OPEN,
            limit: EchoLimit::default(),
            residual_bands: residual_bands(),
            gains: Gains::default(),
            noise: Noise::new(index as u32),
            correction: zeros(2 * format.block()),
            causal: CausalFilter::new(format),
            log: Default::default(),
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
        let changes = self.analyse(linear, evidence, false, scratch);
        self.synthesize(&changes, true, scratch);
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
        let changes = self.analyse(linear, evidence, true, scratch);
        self.synthesize(&changes, false, scratch);
        self.causal.design(&changes, scratch);
    }

    fn analyse(
        &mut self,
        linear: &[f32],
        evidence: Option<Evidence>,
        live: bool,
        scratch: &mut Scratch,
    ) -> Changes {
        self.linear.push(linear);
        let Some(evidence) = evidence else {
            return Changes::default();
        };
        self.push_missed(linear, &evidence, &mut scratch.samples[..linear.len()]);
        self.echo.push(evidence.estimate);
        scratch.analyse(self.linear.latest(self.linear.capacity()), Place::Signal);
        let signal = scratch.signal_power();
        if self.log.is_kept {
            self.log.linear.extend_from_slice(linear);
        }
        if self.blocks.is_multiple_of(STEP_BLOCKS) {
            let features = self.observe(signal, &evidence, scratch);
            if self.log.is_kept {
                self.log.features.push(features);
                self.blocks += 1;
                return Changes::default();
            }
            self.proposal = self.network.step(&features);
            self.gains
                .follow_floor(&signal, &self.proposal, self.step_seconds());
        }
        self.blocks = self.blocks.wrapping_add(1);
        let echo = if live {
            &self.proposal.echo_ahead
        } else {
            &self.proposal.echo
        };
        let changes = (self.gains).apply(
            [echo, &self.proposal.noise],
            &signal,
            &self.limit.most,
            &evidence,
        );
        if live {
            self.causal.allow(&changes, &signal, &evidence, scratch);
        }
        changes
    }

    fn step_seconds(&self) -> f32 {
        STEP_BLOCKS as f32 * self.format.block_seconds()
    }

    fn observe(&mut self, signal: ByBand, evidence: &Evidence, scratch: &mut Scratch) -> Features {
        let (size, has_missed, seconds) = (
            self.echo.capacity(),
            self.missed_blocks > 0,
            self.step_seconds(),
        );
        scratch.analyse(self.echo.latest(size), Place::Echo);
        if has_missed {
            scratch.analyse(self.missed.latest(size), Place::Missed);
        }
        let powers = BandPowers::of(signal, has_missed, evidence, scratch);
        let features = self
            .extractor
            .update(&powers, evidence, &scratch.bands.present, seconds);
        self.limit.update(
            &powers,
            &self.extractor.least_residual,
            evidence,
            &self.residual_bands,
            seconds,
        );
        features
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
    /// the part of the signal that is removed.
    fn synthesize(&mut self, changes: &Changes, subtract: bool, scratch: &mut Scratch) {
        let block = self.format.block();
        self.correction.copy_within(block.., 0);
        self.correction[block..].fill(0.0);
        if changes.is_any {
            (scratch.bands).spread([&changes.removed, &changes.fill], &mut scratch.changes);
            scratch.add_correction(subtract, &mut self.noise, &mut self.correction);
        }
    }

    pub fn clear_history(&mut self) {
        [&mut self.linear, &mut self.echo, &mut self.missed]
            .into_iter()
            .for_each(Ring::clear);
        (self.missed_blocks, self.blocks) = (0, self.index);
        (self.network, self.limit) = Default::default();
        (self.proposal, self.noise) = (Proposal::OPEN, Noise::new(self.index as u32));
        self.correction.fill(0.0);
        self.causal.clear();
    }

    pub fn forget(&mut self) {
        (self.extractor, self.network, self.gains) = Default::default();
    }
}
