//! The reference, analysed once for all microphones.

use super::layout::Layout;
use super::path::Workbench;
use super::spectra::Spectra;
use crate::dsp::level::{TINY, follow};
use crate::dsp::simd::{sum, vectorized};
use crate::dsp::transform::zeros;
use crate::engine::history::History;

/// How long the reference's usual level is remembered.
const USUAL_LEVEL_SECONDS: f32 = 4.0;
/// In nepers. One burst must not make all that follows seem a pause.
const FASTEST_RISE_PER_SECOND: f32 = 5.0;
/// At this share of its usual power the reference counts as half active.
const HALF_ACTIVE: f32 = 0.03;

pub(super) struct Reference {
    pub channels: Box<[ReferenceChannel]>,
    /// By bin, the power over one block of the echo that a lossless assumed room would return.
    pub envelope: Box<[f32]>,
    /// From 0 in pauses to 1 at the usual level. Memories fade by this clock, so that a pause
    /// does not empty them.
    pub activity: f32,
    usual_power: f32,
}

pub(super) struct ReferenceChannel {
    pub spectra: Spectra,
    /// Whether every frame in `spectra` is zero.
    pub silent: bool,
}

impl Reference {
    pub fn new(layout: &Layout) -> Self {
        let channel = |_| ReferenceChannel {
            spectra: Spectra::new(layout.chunks(), layout.partitions),
            silent: true,
        };
        Self {
            channels: (0..layout.format.references()).map(channel).collect(),
            envelope: zeros(layout.bins),
            activity: 0.0,
            usual_power: 0.0,
        }
    }

    pub fn is_silent(&self) -> bool {
        self.channels.iter().all(|channel| channel.silent)
    }

    /// Takes in the block that `history` ends with.
    pub fn advance(&mut self, history: &History, layout: &Layout, bench: &mut Workbench) {
        for power in &mut self.envelope {
            *power = layout.decay * *power + TINY;
        }
        // A frame spans two blocks, hence the half.
        let share = 0.5 * (1.0 - layout.decay);
        for (index, channel) in self.channels.iter_mut().enumerate() {
            channel.silent = history.is_silent(index, (layout.partitions + 2) * layout.block + 1);
            if !channel.silent {
                channel.push(history.latest(index, 2 * layout.block + 1), layout, bench);
                let bins = bench.spectrum.re.iter().zip(&bench.spectrum.im);
                vectorized!({
                    for (power, (re, im)) in self.envelope.iter_mut().zip(bins) {
                        *power += share * (re * re + im * im);
                    }
                });
            }
        }
        let power = sum(&self.envelope[layout.judged.clone()]);
        self.activity = power / (power + HALF_ACTIVE * self.usual_power + 1e6 * TINY);
        let share = layout.format.smoothing(USUAL_LEVEL_SECONDS) * self.activity.max(0.1);
        let before = self.usual_power;
        follow(&mut self.usual_power, power, share);
        if before > 1e6 * TINY {
            let most = 1.0 + FASTEST_RISE_PER_SECOND * layout.format.block_seconds();
            self.usual_power = self.usual_power.min(most * before);
        }
    }

    /// Analyses the whole of `history` again.
    pub fn rebuild(&mut self, history: &History, layout: &Layout, bench: &mut Workbench) {
        let length = (layout.partitions + 1) * layout.block + 1;
        for (index, channel) in self.channels.iter_mut().enumerate() {
            channel.silent = history.is_silent(index, length);
            if channel.silent {
                channel.spectra.clear();
                continue;
            }
            let frames = history.latest(index, length).windows(2 * layout.block + 1);
            for frame in frames.step_by(layout.block) {
                channel.push(frame, layout, bench);
            }
        }
        if self.is_silent() {
            self.envelope.fill(0.0);
        }
    }

    pub fn forget_level(&mut self) {
        self.usual_power = 0.0;
    }

    pub fn copy_level_from(&mut self, other: &Self) {
        self.envelope.copy_from_slice(&other.envelope);
        self.usual_power = other.usual_power;
    }
}

impl ReferenceChannel {
    /// `frame` is two blocks and the sample before them.
    fn push(&mut self, frame: &[f32], layout: &Layout, bench: &mut Workbench) {
        (layout.emphasis).apply(frame[0], &frame[1..], &mut bench.transform.time);
        bench.transform.forward(&mut bench.spectrum);
        self.spectra.push(&bench.spectrum);
    }
}
