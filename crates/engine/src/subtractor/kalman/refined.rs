//! Puts Refine's filter in the Kalman filter's place, in the bins and at the times where it is
//! better.
//!
//! It yields a correction to the Kalman filter's estimate, and the Kalman filter goes on as if it
//! were not there. The solver chooses the bins from seconds of audio. Here the whole correction is
//! withdrawn within a syllable if the room has moved.

use std::ops::Range;

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::level::{TINY, smooth};
use anecho_dsp::ramp::Ramp;
use anecho_dsp::simd::{LANES, Lanes, vectorized};
use anecho_dsp::transform::Spectrum;
use anecho_dsp::vector::{Complex, Vectors};

use super::band::Band;
use super::layout::Layout;
use super::path::Path;
use super::reference::ReferenceView;
use super::scratch::Scratch;
use crate::refined_filter::RefinedFilter;
use crate::reports::PathChanged;
use crate::source::Source;

/// How long a bin's share takes to follow the solver's, and the correction to come and to go.
const SHARE_SECONDS: f32 = 0.04;
const RETURN_SECONDS: f32 = 0.05;
const WITHDRAW_SECONDS: f32 = 0.01;
const JUDGED_SECONDS: f32 = 0.04;
/// The mean benefit of a bin, from -1 to 1, below which the correction is withdrawn, and above
/// which it returns. The Kalman filter gains a little by eating a sung note, so the first is not 0.
const WITHDRAWN_BENEFIT: f32 = -0.2;
const RETURN_BENEFIT: f32 = -0.01;
/// It is withdrawn too if it leaves this many times the Kalman filter's power, and more than the
/// microphone has. Without the second, a Kalman filter that eats a sung note would win.
const WITHDRAWN_POWER: f32 = 3.0;
const RETURN_POWER: f32 = 1.3;
/// A change of path is believed if the correction is still withdrawn this long after it.
const CHANGE_SECONDS: f32 = 0.3;
/// So is one that makes the echo this many times larger.
const LOUDER: f32 = 1.6;
/// A bin counts fully in the judgement if the refined estimate has this share of it. A smaller
/// estimate cannot be the cause of a large error.
const ECHO_SHARE: f32 = 0.3;

pub(super) struct Refined {
    pub filter: Option<Box<RefinedFilter>>,
    /// Counts the changes after which older audio and filters no longer fit.
    pub epoch: u32,
    /// The epoch that `filter` was made in.
    filter_epoch: Option<u32>,
    shares: Floats,
    gate: Ramp,
    /// The share of the Kalman filter's estimate that is corrected. One that has proven no echo is
    /// only noise, and is left out.
    base: Ramp,
    is_withdrawn: bool,
    /// Of the bins' benefit, of the error's power without the correction and with it, and of the
    /// microphone's power.
    averages: [f32; 4],
    /// Blocks until a suspected change of path is decided.
    suspicion: usize,
    /// The current block's correction: emphasised, and then as it is.
    pub emphasised: Floats,
    correction: Floats,
    last_sample: f32,
    /// Live mode: what it adds to each path's first partition, as taps.
    pub heads: Box<[Floats]>,
}

impl Refined {
    pub fn new(layout: &Layout) -> Self {
        Self {
            filter: None,
            epoch: 0,
            filter_epoch: None,
            shares: zeros(layout.block),
            gate: Ramp::default(),
            base: Ramp::steady(1.0),
            is_withdrawn: false,
            averages: [0.0; 4],
            suspicion: 0,
            emphasised: zeros(layout.block),
            correction: zeros(layout.block),
            last_sample: 0.0,
            heads: (0..layout.most_paths())
                .map(|_| zeros(layout.block))
                .collect(),
        }
    }

    /// Swaps in a filter that was made in `epoch`, unless that is past.
    pub fn adopt(&mut self, filter: &mut Option<Box<RefinedFilter>>, epoch: u32) {
        if epoch == self.epoch {
            std::mem::swap(&mut self.filter, filter);
            self.filter_epoch = Some(epoch);
        }
    }

    /// The alignment or the paths have changed.
    pub fn invalidate(&mut self) {
        self.epoch = self.epoch.wrapping_add(1);
        (self.gate, self.is_withdrawn, self.averages) = Default::default();
        (self.suspicion, self.last_sample, self.base) = (0, 0.0, Ramp::steady(1.0));
        self.shares.fill(0.0);
    }

    /// The filter, while it fits the paths.
    pub fn current(&self) -> Option<&RefinedFilter> {
        (self.filter.as_deref()).filter(|_| self.filter_epoch == Some(self.epoch))
    }

    /// Whether the correction is worked out, to be heard or to be judged.
    pub fn runs(&self) -> bool {
        self.current().is_some() && self.shares.iter().any(|&share| share > 0.0)
    }

    pub fn is_heard(&self) -> bool {
        self.gate.to > 0.5
    }

    /// How much less it leaves than what it replaces.
    pub fn gain_db(&self) -> f32 {
        (self.current()).map_or(0.0, |filter| {
            filter.gains_db[usize::from(self.base.to == 0.0)]
        })
    }

    pub fn suspect_change(&mut self, change: &PathChanged, layout: &Layout) {
        self.suspicion = layout.format.blocks(CHANGE_SECONDS);
        // A far louder echo would pass for a talker in `judge`.
        if change.gain > LOUDER {
            self.invalidate();
        }
    }

    /// Starts a block. Unless `wanted`, the correction fades out. `proven` is whether the Kalman
    /// filter has found the echo.
    pub fn begin_block(&mut self, wanted: bool, proven: bool, layout: &Layout) {
        if self.suspicion == 1 && !self.is_heard() {
            self.invalidate();
        }
        self.suspicion = self.suspicion.saturating_sub(1);
        let Some(filter) =
            (self.filter.as_deref()).filter(|_| self.filter_epoch == Some(self.epoch))
        else {
            return;
        };
        let seconds = layout.format.block_seconds();
        let (step, scale) = (
            seconds / SHARE_SECONDS,
            f32::from(wanted && filter.proves_echo),
        );
        let targets = if proven {
            &filter.shares
        } else {
            &filter.shares_alone
        };
        for (share, target) in self.shares.iter_mut().zip(targets) {
            *share += (scale * target - *share).clamp(-step, step);
        }
        let is_left_out = !proven && self.runs();
        self.base.advance(if is_left_out {
            0.0
        } else {
            (self.base.to + step).min(1.0)
        });
        self.gate.advance(match self.is_withdrawn || !self.runs() {
            true => (self.gate.to - seconds / WITHDRAW_SECONDS).max(0.0),
            false => (self.gate.to + seconds / RETURN_SECONDS).min(1.0),
        });
    }

    /// Works out the block's emphasised correction from the Kalman filter's sums. If `live`, the
    /// reference's newest frame has yet to come, and the undelayed heads are left out of both.
    pub fn synthesize(
        &mut self,
        bands: &[Band],
        reference: ReferenceView,
        live: bool,
        transforms: &mut Scratch,
    ) {
        let Some(filter) = self.current() else { return };
        transforms.spectrum.clear();
        vectorized!(|simd| {
            let bands = bands.iter().zip(self.shares.lanes());
            for (chunk, (band, &share)) in bands.take(filter.shares.lanes().len()).enumerate() {
                if share == Lanes::default() {
                    continue;
                }
                // Two sums, so that an addition seldom waits for the one before.
                let mut sums = [
                    Complex::load(simd, band.sums.echo).scaled(-self.base.to),
                    Complex::zero(simd),
                ];
                for (source, weights) in filter.paths(chunk) {
                    let delay = source.delay.saturating_sub(usize::from(live));
                    let weights = &weights[usize::from(live && source.delay == 0)..];
                    let frames = Source { delay, ..source }.frames(reference.channels, chunk);
                    for (&weight, frame) in weights.iter().zip(frames.unwrap_or_default()) {
                        let sum = sums[0]
                            .plus(Complex::load(simd, weight), Complex::load(simd, frame.bins));
                        sums = [sums[1], sum];
                    }
                }
                (transforms.spectrum)
                    .set_chunk(chunk, sums[0].plus_scaled(sums[1], 1.0).scaled(share));
            }
        });
        let frame = transforms.transform.inverse(&transforms.spectrum);
        self.emphasised.copy_from_slice(&frame[frame.len() / 2..]);
    }

    /// Brings `heads` up to date.
    pub fn read_heads(&mut self, paths: &[Path], transforms: &mut Scratch) {
        for (index, path) in paths
            .iter()
            .enumerate()
            .filter(|(_, path)| path.source.delay == 0)
        {
            let taps = self.correction_taps(path, 0, transforms);
            self.heads[index].copy_from_slice(taps);
        }
    }

    /// What the correction adds to one partition of the Kalman filter's path.
    pub fn correction_taps<'a>(
        &self,
        path: &Path,
        partition: usize,
        transforms: &'a mut Scratch,
    ) -> &'a [f32] {
        transforms.spectrum.clear();
        if let Some(filter) = self.current() {
            vectorized!(|simd| {
                for chunk in 0..filter.shares.lanes().len() {
                    let own = filter
                        .paths(chunk)
                        .find(|(source, _)| *source == path.source);
                    if let Some((_, weights)) = own {
                        let mut change = Complex::load(simd, weights[partition]);
                        if partition < path.partitions() {
                            let kalman = Complex::load(simd, *path.get(chunk, partition).0);
                            change = change.plus_scaled(kalman, -self.base.to);
                        }
                        (transforms.spectrum)
                            .set_chunk(chunk, change.scaled(self.shares.lanes()[chunk]));
                    }
                }
            });
        }
        let frame = transforms.transform.inverse(&transforms.spectrum);
        &frame[..frame.len() / 2]
    }

    /// Adds `span` of the correction to that span of `echo`, as far as it is heard.
    pub fn add(&mut self, span: &Range<usize>, layout: &Layout, echo: &mut [f32]) {
        (layout.emphasis).undo(
            &mut self.last_sample,
            &self.emphasised,
            span.clone(),
            &mut self.correction,
        );
        let (correction, echo) = (&self.correction[span.clone()], &mut echo[span.clone()]);
        self.base.scale(echo, span, layout.block);
        self.gate.add(correction, span, layout.block, echo);
    }

    /// The share of the Kalman filter's response that is heard.
    pub fn base(&self) -> f32 {
        self.base.to
    }

    /// Weighs a whole block against the Kalman filter's `error`. Returns how late the echo was on
    /// the corrected estimate, in samples, and the inverse of that measurement's variance.
    pub fn judge(
        &mut self,
        error: &Spectrum,
        estimate: &Spectrum,
        layout: &Layout,
        transforms: &mut Scratch,
    ) -> (f32, f32) {
        let correction = &mut transforms.spectrum;
        (transforms.transform).forward_second_half(&self.emphasised, correction);
        let (sums, lateness) = vectorized!(|simd| {
            let [mut benefit, mut before, mut after, mut late, mut weight] = [simd.zero(); 5];
            let (mut used, mut heard) = (simd.load(TINY), simd.zero());
            for chunk in 0..layout.judged_chunks() {
                let (kalman, change) = (estimate.chunk(simd, chunk), correction.chunk(simd, chunk));
                let old = error
                    .chunk(simd, chunk)
                    .plus_scaled(kalman, 1.0 - self.base.to);
                let (new, echo) = (
                    old.plus_scaled(change, -1.0),
                    change.plus_scaled(kalman, self.base.to),
                );
                let (old_power, new_power) = (old.power(), new.power());
                let both = old_power + new_power + TINY;
                let counts =
                    (echo.power() / ((echo.power() + new_power + TINY) * ECHO_SHARE)).min(1.0);
                benefit = benefit.plus((old_power - new_power) / both, counts);
                used += simd.of(&self.shares, chunk);
                let plain = simd.of(&layout.to_plain_power, chunk);
                heard = heard.plus(old.plus_scaled(kalman, self.base.to).power(), plain);
                before = before.plus(old_power, plain);
                after = after.plus(old_power.plus(new_power - old_power, counts), plain);
                let omega = simd.of(&layout.radians, chunk);
                let trust = omega / both.plus(echo.power(), 1e-3);
                late = late.plus(trust, new.cross(echo));
                weight = weight.plus(trust * omega, echo.power());
            }
            let sums = [
                benefit.sum() / used.sum().max(LANES as f32),
                before.sum(),
                after.sum(),
                heard.sum(),
            ];
            (sums, (late.sum() / (weight.sum() + TINY), weight.sum()))
        });
        for (average, sum) in self.averages.iter_mut().zip(sums) {
            smooth(average, sum, layout.format.smoothing(JUDGED_SECONDS));
        }
        let [benefit, before, after, heard] = self.averages;
        let exceeds = |factor: f32| after > factor * before && after > heard;
        self.is_withdrawn = match self.is_withdrawn {
            true => benefit < RETURN_BENEFIT || exceeds(RETURN_POWER),
            false => benefit < WITHDRAWN_BENEFIT || exceeds(WITHDRAWN_POWER),
        };
        lateness
    }

    /// The reference or the microphone is silent.
    pub fn silence(&mut self) {
        self.emphasised.fill(0.0);
        self.last_sample = 0.0;
    }
}
