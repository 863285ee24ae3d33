//! One microphone's filters, and the block-by-block work of estimating and adapting.

use std::ops::Range;

use pulp::Arch;

use super::caution::Caution;
use super::coupling::Coupling;
use super::kernel::{Cell, Pass, Sums, Update};
use super::layout::Layout;
use super::path::{Path, Workbench};
use super::reference::Reference;
use super::trend::Trend;
use super::verdict::{Agreement, PathChange, Verdict};
use crate::dsp::level::{TINY, follow};
use crate::dsp::simd::{LANES, Lanes, energy, larger, smaller, sum, vectorized};
use crate::dsp::transform::{Spectrum, zeros};
use crate::engine::filter::Channel;

/// The memory of the error's power. Short, so that the step falls as soon as a talker starts.
const ERROR_POWER_SECONDS: f32 = 0.008;
/// The weight of the error's power beside ΣP·|X|² in the step's divisor. A frame is two blocks
/// long and the error one, which makes it 2 in theory.
const ERROR_WEIGHT: f32 = 2.0;
/// The share of an update that counts as learnt; a half in theory, for the same reason.
const LEARNING: f32 = 0.35;
/// The share of each weight's energy that is expected to change in a second.
const WANDER_PER_SECOND: f32 = 0.005;
/// The share of the whole path's energy that is expected to change in a second, anywhere in it.
const DOUBT_PER_SECOND: f32 = 0.0001;
/// Until an echo is proven, the uncertainty regains the coupling's bound at this rate a second.
const SEARCH_PER_SECOND: f32 = 1.0;
/// The uncertainty never exceeds this multiple of the coupling's bound.
const CEILING: f32 = 10.0;
/// The uncertainty at the start, and the most after a change, over the coupling's bound.
const OPENING: f32 = 2.0;
/// How long the uncertainty is held open at the start, while the echo builds up.
pub(super) const OPENING_SECONDS: f32 = 0.25;
/// A new path is taken to differ from the old by at most this multiple of the old one's energy.
const MOST_LOST: f32 = 2.0;
const LOST_WEIGHT: f32 = 2.0;
/// Weights with this many times the energy that the coupling allows were learnt from noise, and
/// shrink by the next factor in each block.
const MOST_ENERGY: f32 = 30.0;
const SHRINK: f32 = 0.9;
/// A young filter's uncertainty gathers where weights appear, since real paths are seldom as
/// diffuse as the assumed room.
const YOUNG_WANDER_PER_SECOND: f32 = 5.0;
const YOUTH_SECONDS: f32 = 0.5;
const NEAR: f32 = 0.22;
const FAR: f32 = 0.1;
/// The time constant of the offset that is kept out of the error.
const OFFSET_SECONDS: f32 = 0.2;

/// Spectra that are needed only while one microphone is being worked on.
pub(super) struct Scratch {
    pub bench: Workbench,
    estimate: Spectrum,
    microphone_power: Box<[f32]>,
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

/// The running values of a [`Microphone`] that are plain numbers.
#[derive(Clone, Copy)]
pub(super) struct Progress {
    pub verdict: Verdict,
    pub caution: Caution,
    /// Seconds of active reference since the filter was last empty.
    pub age: f32,
    /// Seconds of active reference left in which the uncertainty is opened to the coupling's bound.
    pub reopening: f32,
    /// Uncertainty to add in the next pass, over the path's energy.
    pub lost: f32,
    pub last_microphone: f32,
    pub last_echo: f32,
    offset: f32,
}

impl Default for Progress {
    fn default() -> Self {
        Self {
            verdict: Verdict::default(),
            caution: Caution::default(),
            age: 0.0,
            reopening: OPENING_SECONDS,
            lost: 0.0,
            last_microphone: 0.0,
            last_echo: 0.0,
            offset: 0.0,
        }
    }
}

pub(super) struct Microphone {
    pub paths: Box<[Path]>,
    /// Each path's first partition as taps, for Live mode.
    pub heads: Box<[Box<[f32]>]>,
    pub coupling: Coupling,
    pub trend: Trend,
    expected: Box<[f32]>,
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
            expected: zeros(layout.bins + 4),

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

        self.progress = Progress::default();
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
            gain: Lanes([1.0; LANES]),
            growth: Lanes([1.0; LANES]),
            ceiling: Lanes([f32::MAX; LANES]),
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

    pub fn write_echo(&mut self, span: Range<usize>, layout: &Layout, echo: &mut [f32]) {
        let state = &mut self.progress.last_echo;
        if span.start == 0 && state.abs() < TINY {
            *state = 0.0;
        }
        (layout.emphasis).undo(state, &self.estimate[span.clone()], &mut echo[span]);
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
        (layout.emphasis).apply(self.progress.last_microphone, microphone, error);
        self.progress.last_microphone = microphone[layout.block - 1];
        padding.fill(0.0);
        vectorized!({
            for (error, estimate) in error.iter_mut().zip(&self.estimate) {
                *error -= estimate + self.progress.offset;
            }
            let mean = sum(error) / layout.block as f32;
            self.progress.offset += layout.format.smoothing(OFFSET_SECONDS) * mean;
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

    /// Weighs the block that `observe` has just analysed.
    pub fn judge(&mut self, reference: &Reference, layout: &Layout, scratch: &Scratch) {
        self.coupling
            .update(&scratch.microphone_power, reference, layout);
        let agreement = Agreement::of(
            &self.error,
            &scratch.estimate,
            &self.residual,
            self.coupling.heard(),
            layout,
        );
        let power = |spectrum: &Spectrum| {
            energy(&spectrum.re[layout.judged.clone()])
                + energy(&spectrum.im[layout.judged.clone()])
        };
        (self.progress.caution).update(
            power(&self.error),
            power(&scratch.estimate),
            reference.activity,
            layout.format,
        );
        self.change = (self.progress.verdict).update(agreement, reference.activity, layout);
        self.progress.age += reference.activity * layout.format.block_seconds();
    }

    /// Follows a change of path: keeps what still fits, and doubts the rest.
    pub fn accept(&mut self, change: PathChange) {
        for path in &mut self.paths {
            path.scale(change.gain);
        }
        self.progress.lost = change.surprise * change.unexplained.min(MOST_LOST);
        if change.surprise > 0.5 {
            self.coupling.discount(0.05);
            self.progress.caution = Caution::default();
            self.progress.age = 0.0;
        }

        self.trend.restart();
    }

    /// Works out the Kalman update, which the next `prepare` applies.
    pub fn plan_update(&mut self, step_scale: f32, reference: &Reference, layout: &Layout) {
        let seconds = reference.activity * layout.format.block_seconds();
        (self.trend).update(
            &self.paths,
            &self.error,
            &self.error_power,
            reference,
            layout,
        );
        self.trend.measure_slip(&self.coupling.bound, layout);
        let progress = &mut self.progress;
        let wander = seconds
            * (WANDER_PER_SECOND + YOUNG_WANDER_PER_SECOND * (-progress.age / YOUTH_SECONDS).exp());
        let caution = progress.caution.factor();
        let opened = progress.reopening.min(seconds);
        progress.reopening -= opened;
        let mut opening = OPENING * opened / OPENING_SECONDS;
        let doubt = DOUBT_PER_SECOND * seconds + LOST_WEIGHT * std::mem::take(&mut progress.lost);
        if !progress.verdict.proven {
            opening += SEARCH_PER_SECOND * seconds;
        }
        vectorized!({
            for (chunk, sums) in self.sums.iter().enumerate() {
                let expected = sums.ahead.power
                    + Lanes([ERROR_WEIGHT; LANES]) * Lanes::of(&self.error_power, chunk);
                expected.store(&mut self.expected[2..], chunk);
            }
            for (chunk, (update, sums)) in self.updates.iter_mut().zip(&self.sums).enumerate() {
                let (e_re, e_im) = (
                    Lanes::of(&self.error.re, chunk),
                    Lanes::of(&self.error.im, chunk),
                );
                let [a, b, c, d, e] =
                    [0, 1, 2, 3, 4].map(|offset| Lanes::of(&self.expected[offset..], chunk));
                let expected = Lanes([1.0 - 2.0 * (NEAR + FAR); LANES]) * c
                    + Lanes([NEAR; LANES]) * (b + d)
                    + Lanes([FAR; LANES]) * (a + e)
                    + Lanes([TINY; LANES]);
                let bound = Lanes::of(&self.coupling.bound, chunk);

                let growth = Lanes::of(&self.trend.growth, chunk);
                for i in 0..LANES {
                    let expected = expected.0[i];
                    let step = caution * step_scale / expected;
                    let energy = smaller(sums.energy.0[i], CEILING * bound.0[i]);
                    let excess = sums.energy.0[i] > MOST_ENERGY * bound.0[i];
                    update.gain.0[i] = if excess { SHRINK } else { 1.0 };
                    update.error_re.0[i] = step * e_re.0[i];
                    update.error_im.0[i] = step * e_im.0[i];
                    update.learning.0[i] = LEARNING * step;
                    update.wander.0[i] = wander;
                    update.growth.0[i] = 1.0 + (growth.0[i] - 1.0) * caution;
                    update.doubt.0[i] = doubt * energy + opening * bound.0[i];
                    update.ceiling.0[i] = larger(CEILING * bound.0[i], TINY);
                }
            }
        });
        self.pending = true;
    }
}
