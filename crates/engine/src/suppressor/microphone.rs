//! One microphone's suppressor.

use std::ops::Range;

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::noise::Noise;
use anecho_dsp::ring::Ring;
use anecho_dsp::simd::vectorized;
use anecho_dsp::transform::Spectrum;
use anecho_dsp::vector::Vectors;

use super::bands::{BANDS, ByBand, centre_hz};
use super::causal::CausalFilter;
use super::coherence::Coherence;
use super::evidence::Evidence;
use super::features::Measurements;
use super::frames::{self, Place, STEP_BLOCKS, Scratch};
use super::gains::{Changes, Frame, Wanted};
use super::levels::Levels;
use super::limit::most_echo;
use super::network::Network;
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
    /// The signal's, between its analysis and its synthesis.
    spectrum: Spectrum,
    /// `None` if the block is to pass untouched.
    wanted: Option<Wanted>,
    network: Network,
    /// Whether the network has new features in this block.
    is_due: bool,
    /// Of active reference, since the network started.
    seconds: f32,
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
            spectrum: Spectrum::new(frames::size(format)),
            wanted: None,
            network: Network::new(),
            is_due: false,
            seconds: 0.0,
            residual_bands: std::array::from_fn(|band| Residual::band_of(centre_hz(band as isize))),
            noise: Noise::new(index as u32),
            correction: zeros(2 * format.block()),
            causal: CausalFilter::new(format),
            log: Default::default(),
        }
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

    /// Takes a whole block. Without `evidence`, nothing is suppressed in it.
    pub fn analyse(&mut self, linear: &[f32], evidence: Option<&Evidence>, scratch: &mut Scratch) {
        self.linear.push(linear);
        (self.wanted, self.is_due) = (None, false);
        let Some(evidence) = evidence else { return };
        self.push_missed(linear, evidence, &mut scratch.samples[..linear.len()]);
        self.echo.push(evidence.estimate);
        scratch.analyse(self.linear.latest(self.linear.capacity()), Place::Signal);
        let signal = scratch.signal_power();
        let earlier = std::mem::replace(&mut self.frame.signal, signal);
        self.peaks.follow(evidence, self.format);
        let is_step = self.blocks.is_multiple_of(STEP_BLOCKS);
        self.blocks = self.blocks.wrapping_add(1);
        if is_step {
            self.observe([signal, earlier], evidence, scratch);
        }
        if self.log.is_kept {
            self.log.linear.extend_from_slice(linear);
            let step = (self.network.features, self.frame.most_echo);
            return self.log.steps.extend(is_step.then_some(step));
        }
        std::mem::swap(&mut self.spectrum, &mut scratch.signal);
        self.is_due = is_step;
        self.wanted = Some(Wanted {
            suppression: evidence.suppression,
            noise_reduction_db: evidence.noise_reduction_db,
        });
    }

    /// The network, if it must step before [`apply`](Self::apply).
    pub fn due_network(&mut self) -> Option<&mut Network> {
        self.is_due.then_some(&mut self.network)
    }

    /// Writes the block before the one that was analysed, or in Live mode prepares the next.
    pub fn apply(&mut self, live: bool, output: &mut [f32], scratch: &mut Scratch) {
        std::mem::swap(&mut self.spectrum, &mut scratch.signal);
        let changes = self.changes(live, scratch);
        self.synthesize(&changes, !live, scratch);
        if live {
            return self.causal.design(&changes, scratch);
        }
        let delayed = self.linear.delayed(output.len(), output.len());
        vectorized!({
            for ((output, sample), correction) in
                output.iter_mut().zip(delayed).zip(&self.correction)
            {
                *output = sample + correction;
            }
        });
    }

    fn changes(&mut self, live: bool, scratch: &Scratch) -> Changes {
        let Some(wanted) = self.wanted else {
            return Changes::default();
        };
        let (proposal, frame) = (&self.network.proposal, &mut self.frame);
        if self.is_due {
            vectorized!(|simd| {
                for (i, floor) in frame.floor.iter_mut().enumerate() {
                    let share = simd.load(proposal.floor_octaves[i]).min(30.0).rough_exp2();
                    *floor = (share * frame.signal[i]).lanes;
                }
            });
        }
        let echo = if live {
            &proposal.echo_ahead
        } else {
            &proposal.echo
        };
        let changes = Changes::of([echo, &proposal.noise], frame, wanted);
        if live {
            self.causal
                .allow(&changes, &frame.signal, wanted.suppression, scratch);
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
    ) {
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
        (self.network.features).measure(&measured, evidence, &scratch.bands.present);
    }

    fn push_missed(&mut self, linear: &[f32], evidence: &Evidence, missed: &mut [f32]) {
        let any = vectorized!({
            let signals = evidence
                .microphone
                .iter()
                .zip(evidence.estimate)
                .zip(linear);
            for (missed, ((heard, echo), linear)) in missed.iter_mut().zip(signals) {
                *missed = linear - (heard - echo);
            }
            missed
                .iter()
                .fold(false, |any, &missed| any | (missed != 0.0))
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
        (self.seconds, self.frame) = Default::default();
        (self.peaks, self.levels.ringing) = Default::default();
        self.coherence.clear();
        (self.network, self.noise) = (Network::new(), Noise::new(self.index as u32));
        self.correction.fill(0.0);
        self.causal.clear();
    }

    pub fn forget(&mut self) {
        self.levels = Levels::default();
        self.network.forget();
    }
}
