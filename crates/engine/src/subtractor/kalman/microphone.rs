//! One microphone's filters, and the block-by-block work of filtering and of measuring the error.

use std::ops::Range;

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::level::TINY;
use anecho_dsp::simd::{dot, vectorized};
use anecho_dsp::transform::Spectrum;
use anecho_dsp::vector::{Complex, Vectors};
use pulp::Arch;

use super::band::{Band, Batch, BlockUpdate};
use super::coupling::Coupling;
use super::layout::Layout;
use super::paths::Paths;
use super::reference::ReferenceView;
use super::refined::Refined;
use super::scratch::Scratch;
use super::statistics;
use super::step::{StepInput, StepRule};
use super::trend::Trend;
use crate::reports::{EchoReport, ErrorLevel, ErrorStatistics, PathChanged};
use crate::subtractor::filter::Channel;

/// The memory of the error's power. Short, so that the step falls as soon as a talker starts.
const ERROR_POWER_SECONDS: f32 = 0.006;
/// The time constant of the offset that is kept out of the error.
const OFFSET_SECONDS: f32 = 0.2;

/// Spectra that are needed only while one microphone is being worked on.
pub(super) struct MicrophoneScratch {
    pub transforms: Scratch,
    pub estimate: Spectrum,
    pub microphone_power: Floats,
    pub samples: Floats,
}

impl MicrophoneScratch {
    pub fn new(layout: &Layout) -> Self {
        Self {
            transforms: Scratch::new(layout.block),
            estimate: Spectrum::new(2 * layout.block),
            microphone_power: zeros(layout.block),
            samples: zeros(2 * layout.block),
        }
    }
}

/// What carries over from one block's signals to the next.
#[derive(Clone, Copy, Default)]
pub(super) struct EmphasisState {
    pub last_microphone: f32,
    pub last_echo: f32,
    offset: f32,
}

pub(super) struct Microphone {
    pub paths: Paths,
    /// Live mode: each channel's first partition from the origin as taps, and Refine's correction.
    pub heads: Box<[[Floats; 2]]>,
    pub refined: Refined,
    pub coupling: Coupling,
    pub trend: Trend,
    pub emphasis: EmphasisState,
    pub step: StepRule,
    /// What the last block showed, for its report.
    pub statistics: Option<ErrorStatistics>,
    pub levels: [ErrorLevel; 2],
    pub residual_power: f32,
    pub has_new_path: bool,
    /// The emphasised estimate of the current block.
    pub estimate: Floats,
    /// The last block's emphasised error, after a block of zeros.
    pub error: Spectrum,
    pub error_power: Floats,
    /// The power of echo that the uncertainty predicts in `error`.
    pub residual: Floats,
    /// How late the last block's echo was on the estimate, in samples, and the inverse of that
    /// measurement's variance.
    pub lateness: (f32, f32),
    pub bands: Box<[Band]>,
    batches: Box<[Batch]>,
    /// Whether the batches' sums were made for other weights or another reference.
    stale: bool,
    /// Whether the bands' sums belong to the weights and the reference as they are.
    pub prepared: bool,
    /// Whether the last block's plan has yet to be applied.
    pub pending: bool,
}

impl Microphone {
    pub fn new(layout: &Layout) -> Self {
        Self {
            paths: Paths::new(layout),
            heads: (0..layout.format.references())
                .map(|_| [zeros(layout.block), zeros(layout.block)])
                .collect(),
            refined: Refined::new(layout),
            coupling: Coupling::new(layout),
            trend: Trend::new(layout),
            emphasis: EmphasisState::default(),
            step: StepRule::default(),
            statistics: None,
            levels: Default::default(),
            residual_power: 0.0,
            has_new_path: false,
            estimate: zeros(layout.block),
            error: Spectrum::new(2 * layout.block),
            error_power: zeros(layout.block),
            residual: zeros(layout.block),
            lateness: (0.0, 0.0),
            bands: vec![Band::default(); layout.chunks()].into(),
            batches: vec![Batch::default(); layout.chunks()].into(),
            stale: true,
            prepared: false,
            pending: false,
        }
    }

    pub fn reset(&mut self) {
        self.paths.reset();
        self.refined.forget();
        self.coupling.discount(0.0);
        self.trend.restart();
        self.error_power.fill(0.0);
        self.batches.fill(Batch::default());
        self.stale = true;
        (self.step, self.emphasis) = Default::default();
        (self.prepared, self.pending) = (false, false);
    }

    /// The weights or the reference have changed other than by learning.
    pub fn invalidate(&mut self) {
        if !self.stale {
            self.batches.iter_mut().for_each(Batch::drop_innovations);
            self.stale = true;
        }
    }

    /// Applies the last block's update, if any, and filters all of the next block's past.
    pub fn prepare(
        &mut self,
        reference: ReferenceView,
        layout: &Layout,
        constrained: &[usize],
        transforms: &mut Scratch,
    ) {
        if self.prepared {
            return;
        }
        for path in self.paths.iter() {
            for &partition in constrained {
                path.prefetch(partition);
            }
        }
        Arch::new().dispatch(BlockUpdate {
            bands: &mut self.bands,
            batches: &mut self.batches,
            paths: &mut self.paths,
            reference,
            layout,
            planned: self.pending,
            stale: std::mem::take(&mut self.stale),
        });
        for path in self.paths.iter_mut() {
            if self.pending && !path.source.is_silent(reference.channels) {
                for &partition in constrained {
                    path.constrain(partition, transforms);
                }
            }
        }
        (self.prepared, self.pending) = (true, false);
    }

    /// Adds the first partition to the sums, once the reference has the whole block.
    pub fn complete_sums(&mut self, reference: ReferenceView) {
        for path in self.paths.iter_mut() {
            let channel = &reference.channels[path.source.reference];
            if !channel.silent && channel.spectra.lead + path.source.delay == 0 {
                vectorized!(|simd| {
                    for (chunk, band) in self.bands.iter_mut().enumerate() {
                        let newest = &channel.spectra.frames(chunk)[0];
                        band.sums.add(simd, &path.early(chunk)[0], newest);
                    }
                });
            }
        }
    }

    /// Turns the sums as they stand, and Refine's filter, into `estimate`.
    pub fn synthesize(
        &mut self,
        reference: ReferenceView,
        live: bool,
        layout: &Layout,
        transforms: &mut Scratch,
    ) {
        (self.refined).synthesize(&self.bands, reference, live, layout, transforms);
        let frame = transforms.synthesize(|chunk| &self.bands[chunk].sums.echo);
        self.estimate.copy_from_slice(&frame[frame.len() / 2..]);
    }

    /// Brings `heads` up to date.
    pub fn read_heads(&mut self, lead: usize, transforms: &mut Scratch) {
        for reference in 0..self.heads.len() {
            for (index, factors) in [[1.0, 0.0], [0.0, 1.0]].into_iter().enumerate() {
                let taps = self.taps(reference, 0, lead, factors, transforms);
                self.heads[reference][index].copy_from_slice(taps);
            }
        }
    }

    pub fn write_echo(&mut self, span: Range<usize>, layout: &Layout, echo: &mut [f32]) {
        (layout.emphasis).undo(&mut self.emphasis.last_echo, &self.estimate, span, echo);
    }

    /// Analyses a whole block's error.
    pub fn observe(&mut self, channel: &Channel, layout: &Layout, scratch: &mut MicrophoneScratch) {
        let MicrophoneScratch {
            transforms,
            estimate,
            samples,
            ..
        } = scratch;
        let (samples, errors) = samples.split_at_mut(layout.block);
        let microphone = channel.unclipped(samples);
        let error = &mut errors[..layout.block];
        (layout.emphasis).apply(
            self.emphasis.last_microphone,
            microphone,
            self.emphasis.offset,
            error,
        );
        self.emphasis.last_microphone = microphone[layout.block - 1];
        let total = vectorized!(|simd| {
            let mut total = simd.zero();
            for (chunk, &estimate) in self.estimate.lanes().iter().enumerate() {
                let left = simd.of(error, chunk) - estimate;
                left.store(error, chunk);
                total += left;
            }
            total.sum()
        });
        self.emphasis.offset +=
            layout.format.smoothing(OFFSET_SECONDS) * total / layout.block as f32;
        transforms
            .transform
            .forward_second_half(error, &mut self.error);
        (transforms.transform).forward_second_half(&self.estimate, estimate);

        let share = layout.format.smoothing(ERROR_POWER_SECONDS);
        self.lateness = vectorized!(|simd| {
            let (mut lateness, mut weight) = (simd.zero(), simd.zero());
            for (chunk, band) in self.bands.iter().enumerate() {
                let (e, y) = (self.error.chunk(simd, chunk), estimate.chunk(simd, chunk));
                let heard = Complex::new(simd, e.re + y.re, e.im + y.im);
                scratch.microphone_power.lanes_mut()[chunk] = heard.power().lanes;
                let residual = simd.load(band.sums.residual) * 0.5;
                self.residual.lanes_mut()[chunk] = residual.lanes;
                let power = (e.power()).follow_in(&mut self.error_power.lanes_mut()[chunk], share);
                // An echo τ samples late leaves the error -jωτY.
                let (omega, echo) = (simd.load(layout.radians.lanes()[chunk]), y.power());
                let trust = omega / (power + residual + TINY).plus(echo, 1e-3);
                lateness = lateness.plus(trust, e.cross(y));
                weight = weight.plus(trust * omega, echo);
            }
            let weight = weight.sum();
            (lateness.sum() / (weight + TINY), weight)
        });
    }

    /// Compares the error and the estimate that `observe` has just analysed.
    pub fn measure(&mut self, layout: &Layout, scratch: &MicrophoneScratch) {
        let (estimate, usual) = (&scratch.estimate, self.coupling.heard());
        self.statistics = Some(statistics::measure(
            &self.error,
            estimate,
            &self.residual,
            usual,
            layout,
        ));
        self.levels = statistics::levels(&self.error_power, &scratch.microphone_power, layout);
        self.residual_power = dot(&self.residual, &layout.to_plain_power) / layout.block as f32;
    }

    /// Compares the refined filter on that block. While that is heard, the drift is measured against
    /// it: unlike the Kalman filter, it cannot follow a delay that varies.
    pub fn compare_refined(&mut self, layout: &Layout, scratch: &mut MicrophoneScratch) {
        let (estimate, transforms) = (&scratch.estimate, &mut scratch.transforms);
        let lateness = self
            .refined
            .compare(&self.error, estimate, layout, transforms);
        if self.refined.is_heard() {
            self.lateness = lateness;
        }
    }

    /// Learns the levels of that block.
    pub fn learn_coupling(
        &mut self,
        reference: ReferenceView,
        layout: &Layout,
        scratch: &MicrophoneScratch,
    ) {
        let steady = (self.step).advance(reference.active_seconds(layout));
        (self.coupling).update(
            &scratch.microphone_power,
            reference.excitation,
            steady,
            layout,
        );
    }

    /// Keeps what still fits after a change of path, and adds uncertainty for the rest.
    pub fn follow_change(&mut self, change: &PathChanged) {
        for path in self.paths.iter_mut() {
            path.scale(change.gain);
        }
        self.invalidate();
        self.trend.restart();
        self.step.follow_change(change);
        // A bound that is too high for a while does no harm, but one too low does.
        if change.is_real() && change.power_ratio() > 1.0 {
            self.coupling.discount(0.1);
        }
    }

    /// Makes each path uncertain that sounds for the first time after the filter's own start.
    fn open_paths(&mut self, reference: ReferenceView, layout: &Layout) {
        for path in self.paths.iter_mut() {
            if path.source.is_silent(reference.channels) {
                continue;
            }
            path.age += reference.active_seconds(layout);
            let initial_variance = std::mem::take(&mut path.initial_variance);
            if initial_variance > 0.0 && self.step.has_initial_variance() {
                path.initialise_variance_from(
                    0,
                    &layout.shares,
                    self.coupling.bound.lanes(),
                    initial_variance,
                );
                self.has_new_path = true;
            }
        }
        if self.has_new_path {
            self.step.age = 0.0;
            self.invalidate();
        }
    }

    /// Works out the update, which the next `prepare` applies.
    pub fn plan_update(
        &mut self,
        echo: &EchoReport,
        reference: ReferenceView,
        layout: &Layout,
        scratch: &mut MicrophoneScratch,
    ) {
        self.open_paths(reference, layout);
        (self.trend).watch(&self.paths, &self.coupling.bound, reference, layout);
        (self.trend).update(
            &self.error,
            &self.error_power,
            &self.paths,
            reference,
            layout,
        );
        let block = StepInput {
            error: &self.error,
            error_power: &self.error_power,
            bound: &self.coupling.bound,
            growth: self.trend.growth(),
            seconds: reference.active_seconds(layout),
        };
        (self.step).plan(&block, echo, &mut self.bands, &mut scratch.samples);
        self.pending = true;
    }
}
