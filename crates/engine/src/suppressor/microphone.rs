//! One microphone's suppressor.

use std::ops::Range;

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::noise::Noise;
use anecho_dsp::ring::Ring;
use anecho_dsp::simd::vectorized;
use anecho_dsp::vector::Vectors;

use super::bands::{BANDS, ByBand, centre_hz};
use super::causal::CausalFilter;
use super::coherence::Coherence;
use super::evidence::Evidence;
use super::features::{Features, Measurements};
use super::frames::{self, Place, STEP_BLOCKS, Scratch};
use super::gains::{Changes, Frame};
use super::levels::Levels;
use super::limit::most_echo;
use super::network::{Network, Proposal};
use super::peaks::Peaks;
use super::powers::BandPowers;
use crate::{Format, Residual};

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
    levels: Levels,
    peaks: Peaks,
    coherence: Coherence,
    /// The latest. Only its signal is new in every block.
    frame: Frame,
    network: Network,
    /// Of active reference, since the network started.
    seconds: f32,
    proposal: Proposal,
    /// For each band, the one of a [`Residual`] that holds its centre.
    residual_bands: [usize; BANDS],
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
            levels: Levels::default(),
            peaks: Peaks::default(),
            coherence: Coherence::new(format),
            frame: Frame::default(),
            network: Network::default(),
            seconds: 0.0,
            proposal: Proposal::OPEN,
            residual_bands: std::array::from_fn(|band| Residual::band_of(centre_hz(band as isize))),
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
        let earlier = std::mem::replace(&mut self.frame.signal, signal);
        self.peaks.follow(&evidence, self.format);
        if self.log.is_kept {
            self.log.linear.extend_from_slice(linear);
        }
        if self.blocks.is_multiple_of(STEP_BLOCKS) {
            let features = self.observe([signal, earlier], &evidence, scratch);
            if self.log.is_kept {
                self.log.steps.push((features, self.frame.most_echo));
                self.blocks += 1;
                return Changes::default();
            }
            self.proposal = self.network.step(&features);
            vectorized!(|simd| {
                for (i, floor) in self.frame.floor.iter_mut().enumerate() {
                    let share = simd
                        .load(self.proposal.floor_octaves[i])
                        .min(30.0)
                        .rough_exp2();
                    *floor = (share * signal[i]).lanes;
                }
            });
        }
        self.blocks = self.blocks.wrapping_add(1);
        let echo = if live {
            &self.proposal.echo_ahead
        } else {
            &self.proposal.echo
        };
        let changes = Changes::of([echo, &self.proposal.noise], &self.frame, &evidence);
        if live {
            self.causal.allow(&changes, &signal, &evidence, scratch);
        }
        changes
    }

    fn step_seconds(&self) -> f32 {
        STEP_BLOCKS as f32 * self.format.block_seconds()
    }

    fn observe(
        &mut self,
        [signal, earlier]: [ByBand; 2],
        evidence: &Evidence,
        scratch: &mut Scratch,
    ) -> Features {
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
        (self.levels).update(&powers, evidence.filter.activity > 0.0, seconds);
        let by_band = |left: Residual| bytemuck::cast(self.residual_bands.map(|i| left.shares[i]));
        let measured = Measurements {
            powers: &powers,
            levels: &self.levels,
            peaks: &self.peaks,
            coherent: self.coherence.update(scratch),
            earlier,
            shares_left: evidence.residual.map(by_band),
        };
        self.seconds += seconds * evidence.filter.activity;
        self.frame.most_echo = most_echo(&measured, evidence, self.seconds);
        Features::of(&measured, evidence, &scratch.bands.present)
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
        (self.network, self.seconds, self.frame) = Default::default();
        (self.peaks, self.levels.ringing) = Default::default();
        self.coherence.clear();
        (self.proposal, self.noise) = (Proposal::OPEN, Noise::new(self.index as u32));
        self.correction.fill(0.0);
        self.causal.clear();
    }

    pub fn forget(&mut self) {
        (self.levels, self.network) = Default::default();
    }
}
