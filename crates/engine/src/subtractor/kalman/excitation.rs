//! The reference as it reaches one microphone: through each of its paths, at that path's delay.

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::level::{TINY, smooth};
use anecho_dsp::simd::{dot, vectorized};
use anecho_dsp::vector::Vectors;

use super::frame_correlation::FrameCorrelation;
use super::layout::Layout;
use super::reference_channel::ReferenceChannel;
use crate::MAX_REFERENCES;
use crate::input::SILENT_REFERENCE_POWER;
use crate::source::Source;

/// How long the reference's usual level is remembered.
const USUAL_LEVEL_SECONDS: f32 = 4.0;
/// In nepers. One burst must not make all that follows seem a pause.
const FASTEST_RISE_PER_SECOND: f32 = 5.0;
/// At this share of its usual power the reference counts as half active.
const HALF_ACTIVE: f32 = 0.03;
/// A reference as faint as dither is idle if it is also under this share of its loudest. However long
/// that lasts, it must not become the usual level, or the room would be learnt from noise.
const IDLE_SHARE: f32 = 1e-4;

pub(super) struct Excitation {
    pub sources: Vec<Source>,
    /// By bin, the power over one block of the echo that a lossless assumed room would return.
    pub envelope: Floats,
    /// The sum of its judged bins.
    pub power: f32,
    /// By bin, the power over one block of the newest frame.
    pub newest: Floats,
    /// The newest frame's, by reference channel.
    pub channel_powers: [f32; MAX_REFERENCES],
    /// From 0 in pauses to 1 at the usual level. Memories fade by this clock, so that a pause
    /// does not empty them.
    pub activity: f32,
    pub frame_correlation: Box<[FrameCorrelation]>,
    pub usual_power: f32,
    /// On the scale of the samples.
    pub loudest_power: f32,
    pub is_idle: bool,
}

impl Excitation {
    pub fn new(layout: &Layout) -> Self {
        let mut sources = Vec::with_capacity(layout.most_paths());
        sources.extend((0..layout.format.references()).map(Source::undelayed));
        Self {
            sources,
            envelope: zeros(layout.block),
            power: 0.0,
            newest: zeros(layout.block),
            channel_powers: [0.0; MAX_REFERENCES],
            activity: 0.0,
            frame_correlation: vec![FrameCorrelation::default(); layout.chunks()].into(),
            usual_power: 0.0,
            loudest_power: 0.0,
            is_idle: false,
        }
    }

    /// Takes in the channels' newest frames.
    pub fn advance(&mut self, channels: &[ReferenceChannel], layout: &Layout) {
        vectorized!(|simd| {
            let chunks = (self.envelope.lanes_mut().iter_mut()).zip(&mut self.frame_correlation);
            for (chunk, (envelope, frame_correlation)) in chunks.enumerate() {
                let mut power = simd.zero();
                for source in &self.sources {
                    if let Some(frames) = source.frames(channels, chunk) {
                        // A frame spans two blocks.
                        power = power.plus(frames[0].power, 0.5);
                    }
                }
                power.store(&mut self.newest, chunk);
                let faded = simd.load(TINY).plus(*envelope, layout.decay);
                *envelope = faded.plus(power, 1.0 - layout.decay).lanes;
                frame_correlation.update(simd, &self.sources, channels, chunk, layout);
            }
            self.channel_powers.fill(0.0);
            for source in &self.sources {
                let mut power = simd.zero();
                for chunk in 0..layout.judged_chunks() {
                    if let Some(frames) = source.frames(channels, chunk) {
                        power += frames[0].power;
                    }
                }
                self.channel_powers[source.reference] += power.sum();
            }
        });
        let power = layout.total(&self.envelope);
        self.power = power;
        let plain = dot(&self.envelope, &layout.to_plain_power) / layout.block as f32;
        self.loudest_power = self.loudest_power.max(plain);
        self.is_idle = plain < SILENT_REFERENCE_POWER.min(IDLE_SHARE * self.loudest_power);
        if self.is_idle {
            self.activity = 0.0;
            return;
        }
        self.activity = power / (power + HALF_ACTIVE * self.usual_power + 1e6 * TINY);
        let share = layout.format.smoothing(USUAL_LEVEL_SECONDS) * self.activity.max(0.1);
        let before = self.usual_power;
        smooth(&mut self.usual_power, power, share);
        if before > 1e6 * TINY {
            let most = 1.0 + FASTEST_RISE_PER_SECOND * layout.format.block_seconds();
            self.usual_power = self.usual_power.min(most * before);
        }
    }

    pub fn silence(&mut self) {
        self.envelope.fill(0.0);
        self.frame_correlation.fill(FrameCorrelation::default());
    }

    pub fn copy_levels_from(&mut self, other: &Self) {
        self.envelope.copy_from_slice(&other.envelope);
        (self.frame_correlation).copy_from_slice(&other.frame_correlation);
        (self.power, self.activity) = (other.power, other.activity);
        (self.usual_power, self.loudest_power) = (other.usual_power, other.loudest_power);
    }
}
