//! One microphone's filters, and the block-by-block work of filtering and of measuring the error.

use std::ops::Range;

use pulp::Arch;

use super::coupling::Coupling;
use super::kernel::{Cell, Pass, Sums, Update};
use super::layout::Layout;
use super::path::{Path, Workbench};
use super::reference::Reference;
use super::step::Progress;
use super::trend::Trend;
use super::verdict::PathChange;
use crate::dsp::level::{TINY, follow};
use crate::dsp::simd::{LANES, Lanes, sum, vectorized};
use crate::dsp::transform::{Spectrum, zeros};
use crate::engine::filter::Channel;

/// The memory of the error's power. Short, so that the step falls as soon as a talker starts.
const ERROR_POWER_SECONDS: f32 = 0.008;
/// The time constant of the offset that is kept out of the error.
const OFFSET_SECONDS: f32 = 0.2;

/// Spectra that are needed only while one microphone is being worked on.
pub(super) struct Scratch {
    pub bench: Workbench,
    pub estimate: Spectrum,
    pub microphone_power: Box<[f32]>,
    pub samples: Box<[f32]>,
}

impl Scratch {
    pub fn new(layout: &Layout) -> Self {
        Self {
            bench: Workbench::new(layout.block),
            estimate: Spectrum::new(2 * layout.block),
            microphone_power: zeros(layout.bins),
            samples: zeros(2 * layout.block),
        }
    }
}

/// What carries over from one block's signals to the next.
#[derive(Clone, Copy, Default)]
pub(super) struct Carry {
    pub last_microphone: f32,
    pub last_echo: f32,
    offset: f32,
}

pub(super) struct Microphone {
    pub paths: Box<[Path]>,
    /// Each path's first partition as taps, for Live mode.
    pub heads: Box<[Box<[f32]>]>,
    pub coupling: Coupling,
    pub trend: Trend,
    pub carry: Carry,
    pub progress: Progress,
    /// The change that the last block revealed.
    pub change: Option<PathChange>,
    /// The emphasised estimate of the current block.
    pub estimate: Box<[f32]>,
    /// The last block's emphasised error, after a block of zeros.
    pub error: Spectrum,
    pub error_power: Box<[f32]>,
    /// The power of echo that the uncertainty predicts in `error`.
    pub residual: Box<[f32]>,
    /// How late the last block's echo was on the estimate, in samples, and the inverse of that
    /// measurement's variance.
    pub lateness: (f32, f32),
    pub updates: Box<[Update]>,
    pub sums: Box<[Sums]>,
    /// Whether `sums` belongs to the weights and the reference as they are.
    pub prepared: bool,
    /// Whether `updates` has yet to be applied.
    pub pending: bool,
}

impl Microphone {
    pub fn new(layout: &Layout) -> Self {
        let references = 0..layout.format.references();
        Self {
            paths: (references.clone())
                .map(|_| Path::new(layout.block, layout.partitions))
                .collect(),
            heads: references.map(|_| zeros(layout.block)).collect(),
            coupling: Coupling::new(layout),
            trend: Trend::new(layout),
            carry: Carry::default(),

            progress: Progress::default(),
            change: None,
            estimate: zeros(layout.block),
            error: Spectrum::new(2 * layout.block),
            error_power: zeros(layout.bins),
            residual: zeros(layout.bins),
            lateness: (0.0, 0.0),
            updates: vec![Update::default(); layout.chunks()].into(),
            sums: vec![Sums::default(); layout.chunks()].into(),
            prepared: false,
            pending: false,
        }
    }

    pub fn reset(&mut self) {
        self.paths.iter_mut().for_each(Path::clear);
        self.coupling.discount(0.0);
        self.trend.restart();
        self.error_power.fill(0.0);

        (self.progress, self.carry) = Default::default();
        (self.prepared, self.pending) = (false, false);
    }

    /// Applies the last block's update, if any, and filters all of the next block's past.
    pub fn prepare(
        &mut self,
        reference: &Reference,
        layout: &Layout,
        constrained: &[usize],
        bench: &mut Workbench,
    ) {
        if self.prepared {
            return;
        }
        let rest = Update {
            gain: Lanes::splat(1.0),
            growth: Lanes::splat(1.0),
            ceiling: Lanes::splat(f32::MAX),
            ..Update::default()
        };
        self.sums.fill(Sums::default());
        let paths = self.paths.iter_mut().zip(&mut self.heads);
        for ((path, head), channel) in paths.zip(&reference.channels) {
            if !channel.silent {
                let chunks = path.chunks_mut().zip(&self.updates).zip(&mut self.sums);
                for (chunk, ((weights, update), sums)) in chunks.enumerate() {
                    Arch::new().dispatch(Pass {
                        weights,
                        reference: channel.spectra.frames(chunk),
                        shares: &layout.shares,
                        update: if self.pending { update } else { &rest },
                        sums,
                    });
                }
            }
            if self.pending && !channel.silent {
                path.constrain(0, bench, head);
                for &partition in constrained {
                    path.constrain(partition, bench, &mut []);
                }
            } else if !self.pending {
                head.copy_from_slice(path.taps(0, bench));
            }
        }
        (self.prepared, self.pending) = (true, false);
    }

    /// Adds the first partition to the sums, once the reference has the whole block.
    pub fn complete_sums(&mut self, reference: &Reference) {
        for (path, channel) in self.paths.iter().zip(&reference.channels) {
            if !channel.silent {
                vectorized!({
                    for (chunk, sums) in self.sums.iter_mut().enumerate() {
                        (sums.ahead)
                            .add_product(&path.chunk(chunk)[0], &channel.spectra.frames(chunk)[0]);
                    }
                });
            }
        }
    }

    /// Turns the sums as they stand into `estimate`.
    pub fn synthesize(&mut self, bench: &mut Workbench) {
        for (chunk, Sums { ahead, .. }) in self.sums.iter().enumerate() {
            let Cell { re, im, .. } = ahead;
            re.store(&mut bench.spectrum.re, chunk);
            im.store(&mut bench.spectrum.im, chunk);
        }
        let block = self.estimate.len();
        (self.estimate).copy_from_slice(&bench.transform.inverse(&bench.spectrum)[block..]);
    }

    /// Writes `span` of the echo in Live mode, and otherwise all of it.
    pub fn write_echo(&mut self, span: Option<Range<usize>>, layout: &Layout, echo: &mut [f32]) {
        let state = &mut self.carry.last_echo;
        if span.as_ref().is_none_or(|span| span.start == 0) && state.abs() < TINY {
            *state = 0.0;
        }
        match span {
            Some(span) => {
                (layout.emphasis).undo(state, &self.estimate[span.clone()], &mut echo[span])
            }
            None => (layout.emphasis).undo_block(state, &self.estimate, echo),
        }
    }

    /// Analyses a whole block's error.
    pub fn observe(&mut self, channel: &Channel, layout: &Layout, scratch: &mut Scratch) {
        let Scratch {
            bench,
            estimate,
            samples,
            ..
        } = scratch;
        let microphone = channel.unclipped(samples);
        let (padding, error) = bench.transform.time.split_at_mut(layout.block);
        (layout.emphasis).apply(self.carry.last_microphone, microphone, error);
        self.carry.last_microphone = microphone[layout.block - 1];
        padding.fill(0.0);
        vectorized!({
            for (error, estimate) in error.iter_mut().zip(&self.estimate) {
                *error -= estimate + self.carry.offset;
            }
            let mean = sum(error) / layout.block as f32;
            self.carry.offset += layout.format.smoothing(OFFSET_SECONDS) * mean;
        });
        bench.transform.forward(&mut self.error);
        (bench.transform).forward_padded(&self.estimate, layout.block, estimate);

        let share = layout.format.smoothing(ERROR_POWER_SECONDS);
        let radians_per_bin = std::f32::consts::PI / layout.block as f32;
        vectorized!({
            let (mut lateness, mut weight) = (Lanes::default(), Lanes::default());
            for (chunk, sums) in self.sums.iter().enumerate() {
                let (e_re, e_im) = (
                    Lanes::of(&self.error.re, chunk),
                    Lanes::of(&self.error.im, chunk),
                );
                let (y_re, y_im) = (
                    Lanes::of(&estimate.re, chunk),
                    Lanes::of(&estimate.im, chunk),
                );
                let mut power = Lanes::of(&self.error_power, chunk);
                let (mut heard, mut residual) = (Lanes::default(), Lanes::default());
                for i in 0..LANES {
                    let (d_re, d_im) = (e_re.0[i] + y_re.0[i], e_im.0[i] + y_im.0[i]);
                    heard.0[i] = d_re * d_re + d_im * d_im;
                    residual.0[i] = 0.5 * sums.ahead.power.0[i];
                    follow(
                        &mut power.0[i],
                        e_re.0[i] * e_re.0[i] + e_im.0[i] * e_im.0[i],
                        share,
                    );
                    // An echo τ samples late leaves the error -jωτY.
                    let omega = radians_per_bin * (chunk * LANES + i) as i32 as f32;
                    let y = y_re.0[i] * y_re.0[i] + y_im.0[i] * y_im.0[i];
                    let trust = omega / (power.0[i] + residual.0[i] + 1e-3 * y + TINY);
                    lateness.0[i] += trust * (e_re.0[i] * y_im.0[i] - e_im.0[i] * y_re.0[i]);
                    weight.0[i] += trust * omega * y;
                }
                power.store(&mut self.error_power, chunk);
                heard.store(&mut scratch.microphone_power, chunk);
                residual.store(&mut self.residual, chunk);
            }
            let weight = sum(&weight.0);
            self.lateness = (sum(&lateness.0) / (weight + TINY), weight);
        });
    }
}
