//! The reference, analysed once for all microphones.

use super::frame_correlation::FrameCorrelation;
use super::layout::Layout;
use super::reference_channel::ReferenceChannel;
use super::scratch::Scratch;
use super::spectra::Spectra;
use crate::dsp::floats::{Floats, zeros};
use crate::dsp::level::{TINY, follow};
use crate::dsp::simd::vectorized;
use crate::dsp::vector::Vectors;
use crate::engine::subtractor::history::History;

/// How long the reference's usual level is remembered.
const USUAL_LEVEL_SECONDS: f32 = 4.0;
/// In nepers. One burst must not make all that follows seem a pause.
const FASTEST_RISE_PER_SECOND: f32 = 5.0;
/// At this share of its usual power the reference counts as half active.
const HALF_ACTIVE: f32 = 0.03;

pub(super) struct Reference {
    pub channels: Box<[ReferenceChannel]>,
    /// By bin, the power over one block of the echo that a lossless assumed room would return.
    pub envelope: Floats,
    /// The sum of its judged bins.
    pub power: f32,
    /// From 0 in pauses to 1 at the usual level. Memories fade by this clock, so that a pause
    /// does not empty them.
    pub activity: f32,
    /// Counts the blocks, and wraps around.
    pub blocks: usize,
    pub frame_correlation: Box<[FrameCorrelation]>,
    usual_power: f32,
}

impl Reference {
    pub fn new(layout: &Layout) -> Self {
        let channel = |_| ReferenceChannel {
            spectra: Spectra::new(layout.chunks(), layout.frames()),
            silent: true,
            offset: 0.0,
        };
        Self {
            channels: (0..layout.format.references()).map(channel).collect(),
            envelope: zeros(layout.block),
            power: 0.0,
            activity: 0.0,
            blocks: 0,
            frame_correlation: vec![FrameCorrelation::default(); layout.chunks()].into(),
            usual_power: 0.0,
        }
    }

    pub fn is_silent(&self) -> bool {
        self.channels.iter().all(|channel| channel.silent)
    }

    /// Takes in the block that `history` ends with.
    pub fn advance(&mut self, history: &History, layout: &Layout, transforms: &mut Scratch) {
        self.blocks = self.blocks.wrapping_add(1);
        for (index, channel) in self.channels.iter_mut().enumerate() {
            channel.silent = history.is_silent(index, (layout.frames() + 2) * layout.block + 1);
            if history.is_silent(index, layout.block) {
                channel.offset = 0.0;
            }
            if !channel.silent {
                channel.push(
                    history.latest(index, 2 * layout.block + 1),
                    layout,
                    transforms,
                );
            }
        }
        // A frame spans two blocks, hence the half.
        let share = 0.5 * (1.0 - layout.decay);
        let keep = layout.uncertainty_decay;
        vectorized!(|simd| {
            let chunks = self
                .envelope
                .lanes_mut()
                .iter_mut()
                .zip(&mut self.frame_correlation);
            for (chunk, (envelope, frame_correlation)) in chunks.enumerate() {
                let mut power = simd.load(TINY).plus(*envelope, layout.decay);
                for channel in &self.channels {
                    if !channel.silent {
                        power = power.plus(channel.spectra.frames(chunk)[0].power, share);
                    }
                }
                *envelope = power.lanes;
                frame_correlation.update(simd, &self.channels, chunk, layout.early, keep);
            }
        });
        let power = layout.total(&self.envelope);
        self.power = power;
        self.activity = power / (power + HALF_ACTIVE * self.usual_power + 1e6 * TINY);
        let share = layout.format.smoothing(USUAL_LEVEL_SECONDS) * self.activity.max(0.1);
        let before = self.usual_power;
        follow(&mut self.usual_power, power, share);
        if before > 1e6 * TINY {
            let most = 1.0 + FASTEST_RISE_PER_SECOND * layout.format.block_seconds();
            self.usual_power = self.usual_power.min(most * before);
        }
    }

    /// Analyses `history` again, for every partition. Older frames serve only the errors that wait
    /// for their batch, which must be dropped.
    pub fn rebuild(&mut self, history: &History, layout: &Layout, transforms: &mut Scratch) {
        let length = (layout.partitions + 1) * layout.block + 1;
        for (index, channel) in self.channels.iter_mut().enumerate() {
            channel.silent = history.is_silent(index, length);
            if channel.silent {
                channel.spectra.clear();
                channel.offset = 0.0;
                continue;
            }
            let frames = history.latest(index, length).windows(2 * layout.block + 1);
            for frame in frames.step_by(layout.block) {
                channel.push(frame, layout, transforms);
            }
        }
        if self.is_silent() {
            self.envelope.fill(0.0);
            self.frame_correlation.fill(FrameCorrelation::default());
        }
    }

    pub fn reset(&mut self) {
        (self.usual_power, self.blocks) = (0.0, 0);
    }

    pub fn copy_level_from(&mut self, other: &Self) {
        self.envelope.copy_from_slice(&other.envelope);
        self.frame_correlation
            .copy_from_slice(&other.frame_correlation);
        self.usual_power = other.usual_power;
        for (channel, other) in self.channels.iter_mut().zip(&other.channels) {
            channel.offset = other.offset;
        }
    }
}
