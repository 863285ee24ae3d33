//! Runs Refine's filter beside one microphone's Kalman filter.
//!
//! The *correction* is what turns the Kalman filter's estimate into the refined filter's. Refine says
//! in which bins and at which times it is heard.

use std::ops::Range;
use std::sync::Arc;

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::least_squares::Cell;
use anecho_dsp::level::TINY;
use anecho_dsp::ramp::Ramp;
use anecho_dsp::simd::{LANES, Lanes, vectorized};
use anecho_dsp::transform::Spectrum;
use anecho_dsp::vector::{Complex, Vectors};

use super::band::Band;
use super::layout::Layout;
use super::reference::ReferenceView;
use super::refined_sums::{Placed, RefinedSums};
use super::scratch::Scratch;
use crate::alignment::longest_response;
use crate::refined_filter::RefinedFilter;
use crate::reports::RefinedErrors;

/// How long the correction takes to fade in and its shares to change, and it to be withdrawn.
const FADE_SECONDS: f32 = 0.04;
const WITHDRAW_SECONDS: f32 = 0.01;
/// A bin counts fully in the comparison if the refined estimate has this share of it. A smaller
/// estimate cannot be the cause of a large error.
const ECHO_SHARE: f32 = 0.3;

pub(super) struct Refined {
    /// Only the worker may drop it, so one that is done with stays here until the next comes.
    filter: Option<Arc<RefinedFilter>>,
    is_valid: bool,
    pub is_withdrawn: bool,
    /// The filter's first partition, counted from the origin.
    first: isize,
    shares: Floats,
    pub sums: RefinedSums,
    /// Whether the filter is worked out, to be heard or to be compared.
    runs: bool,
    gate: Ramp,
    /// The current block's correction: emphasised, and then as it is.
    pub emphasised: Floats,
    correction: Floats,
    last_sample: f32,
    pub errors: Option<RefinedErrors>,
}

impl Refined {
    pub fn new(layout: &Layout) -> Self {
        Self {
            filter: None,
            is_valid: false,
            is_withdrawn: false,
            first: 0,
            shares: zeros(layout.block),
            sums: RefinedSums::new(layout),
            runs: false,
            gate: Ramp::default(),
            emphasised: zeros(layout.block),
            correction: zeros(layout.block),
            last_sample: 0.0,
            errors: None,
        }
    }

    /// Swaps in a filter.
    pub fn adopt(&mut self, filter: &mut Option<Arc<RefinedFilter>>) {
        std::mem::swap(&mut self.filter, filter);
        self.is_valid = true;
        self.sums.invalidate();
    }

    /// Takes a first filter that is known to be good, to be heard from the first sample.
    pub fn start_from(&mut self, filter: RefinedFilter) {
        self.shares[..filter.shares.len()].copy_from_slice(&filter.shares);
        self.adopt(&mut Some(Arc::new(filter)));
        (self.gate, self.runs) = (Ramp::steady(1.0), true);
    }

    /// Shares the other's filter. This one is new, and has none to drop.
    pub fn continue_from(&mut self, other: &Self) {
        self.adopt(&mut other.filter().cloned());
        self.shares.copy_from_slice(&other.shares);
        (self.runs, self.gate, self.last_sample) = (other.runs, other.gate, other.last_sample);
    }

    pub fn forget(&mut self) {
        (self.is_valid, self.runs, self.gate, self.last_sample) = Default::default();
        self.shares.fill(0.0);
    }

    pub fn filter(&self) -> Option<&Arc<RefinedFilter>> {
        self.filter.as_ref().filter(|_| self.is_valid)
    }

    pub fn running(&self) -> Option<&RefinedFilter> {
        self.filter.as_deref().filter(|_| self.runs)
    }

    pub fn is_heard(&self) -> bool {
        self.gate.to > 0.5
    }

    /// Follows a new filter or origin. Returns the partitions from there to the filter's end. After
    /// a move by part of a block, the filter must wait to be made again.
    pub fn place(&mut self, origin: isize, layout: &Layout) -> usize {
        let block = layout.block as isize;
        let start = self.filter().map(|filter| filter.response.start - origin);
        match start.filter(|start| start % block == 0) {
            Some(start) if start / block != self.first => {
                self.first = start / block;
                self.sums.invalidate();
            }
            Some(_) => {}
            None => self.forget(),
        }
        self.end(layout)
    }

    fn end(&self, layout: &Layout) -> usize {
        let partitions = self.filter().map_or(0, |filter| filter.partitions);
        let most = longest_response(layout.format) / layout.block;
        partitions.saturating_add_signed(self.first).min(most) * usize::from(partitions > 0)
    }

    /// Starts a block. Unless `wanted`, the filter stops, and unless `corrects`, it is not heard.
    pub fn begin_block(&mut self, wanted: bool, corrects: bool, layout: &Layout) {
        let Some(filter) = self.filter.as_deref().filter(|_| self.is_valid) else {
            return;
        };
        let seconds = layout.format.block_seconds();
        let step = seconds / FADE_SECONDS;
        self.runs = wanted || self.gate.to > 0.0;
        for (share, target) in self.shares.iter_mut().zip(&filter.shares) {
            *share += (target - *share).clamp(-step, step);
        }
        self.gate
            .advance(match wanted && corrects && !self.is_withdrawn {
                true => (self.gate.to + step).min(1.0),
                false => (self.gate.to - seconds / WITHDRAW_SECONDS).max(0.0),
            });
    }

    /// The refined weight at a partition that is counted from the origin, and its share.
    pub fn weight(&self, reference: usize, chunk: usize, partition: usize) -> (Cell, Lanes) {
        let run = self
            .running()
            .and_then(|filter| filter.runs(reference).get(chunk));
        let weight = run.and_then(|run| run.get(partition.wrapping_add_signed(-self.first)));
        (
            weight.copied().unwrap_or_default(),
            self.shares.lanes()[chunk],
        )
    }

    /// Works out the block's emphasised correction. If `live`, the reference's newest frame has yet
    /// to come, and the partition that needs it is left out, as it is from the Kalman filter's sums.
    pub fn synthesize(
        &mut self,
        bands: &[Band],
        reference: ReferenceView,
        live: bool,
        layout: &Layout,
        transforms: &mut Scratch,
    ) {
        let Some(filter) = self.filter.as_deref().filter(|_| self.runs) else {
            return;
        };
        let placed = Placed {
            filter,
            reference,
            first: self.first,
            end: self.end(layout),
            awaited: usize::from(live),
        };
        transforms.spectrum.clear();
        vectorized!(|simd| self.sums.estimate(
            simd,
            &placed,
            #[inline(always)]
            |chunk, estimate| {
                let correction =
                    estimate.plus_scaled(Complex::load(simd, bands[chunk].sums.echo), -1.0);
                (transforms.spectrum)
                    .set_chunk(chunk, correction.scaled(self.shares.lanes()[chunk]));
            }
        ));
        let frame = transforms.transform.inverse(&transforms.spectrum);
        self.emphasised.copy_from_slice(&frame[frame.len() / 2..]);
    }

    /// Adds `span` of the correction to that span of `echo`, as far as it is heard.
    pub fn add(&mut self, span: &Range<usize>, layout: &Layout, echo: &mut [f32]) {
        if self.runs {
            let correction = &mut self.correction;
            (layout.emphasis).undo(
                &mut self.last_sample,
                &self.emphasised,
                span.clone(),
                correction,
            );
            (self.gate).add(
                &correction[span.clone()],
                span,
                layout.block,
                &mut echo[span.clone()],
            );
        }
    }

    /// Compares a whole block with the Kalman filter's `error`. Returns how late the echo was on the
    /// corrected estimate, in samples, and the inverse of that measurement's variance.
    pub fn compare(
        &mut self,
        error: &Spectrum,
        estimate: &Spectrum,
        layout: &Layout,
        transforms: &mut Scratch,
    ) -> (f32, f32) {
        let correction = &mut transforms.spectrum;
        (transforms.transform).forward_second_half(&self.emphasised, correction);
        vectorized!(|simd| {
            let [mut benefit, mut before, mut after, mut heard] = [simd.zero(); 4];
            let [mut used, mut late, mut weight] = [simd.zero(); 3];
            for chunk in 0..layout.judged_chunks() {
                let (kalman, change) = (estimate.chunk(simd, chunk), correction.chunk(simd, chunk));
                let old = error.chunk(simd, chunk);
                let (new, echo) = (
                    old.plus_scaled(change, -1.0),
                    change.plus_scaled(kalman, 1.0),
                );
                let (old_power, new_power) = (old.power(), new.power());
                let both = old_power + new_power + TINY;
                let counts =
                    (echo.power() / ((echo.power() + new_power + TINY) * ECHO_SHARE)).min(1.0);
                benefit = benefit.plus((old_power - new_power) / both, counts);
                used += simd.of(&self.shares, chunk);
                let plain = simd.of(&layout.to_plain_power, chunk);
                heard = heard.plus(old.plus_scaled(kalman, 1.0).power(), plain);
                before = before.plus(old_power, plain);
                after = after.plus(old_power.plus(new_power - old_power, counts), plain);
                let omega = simd.of(&layout.radians, chunk);
                let trust = omega / both.plus(echo.power(), 1e-3);
                late = late.plus(trust, new.cross(echo));
                weight = weight.plus(trust * omega, echo.power());
            }
            self.errors = Some(RefinedErrors {
                benefit: benefit.sum() / used.sum().max(LANES as f32),
                kalman: before.sum(),
                refined: after.sum(),
                microphone: heard.sum(),
            });
            (late.sum() / (weight.sum() + TINY), weight.sum())
        })
    }

    /// The reference or the microphone is silent.
    pub fn silence(&mut self) {
        self.emphasised.fill(0.0);
        self.last_sample = 0.0;
    }
}
