//! What the filter knows of its own state, for the stages around it.

use std::ops::Range;

use pulp::Simd;

use super::layout::Layout;
use super::microphone::Microphone;
use super::reference::Reference;
use super::{Channel, Kalman};
use crate::dsp::level::TINY;
use crate::dsp::simd::{dot, vectorized};
use crate::dsp::vector::{Complex, Vector, Vectors};

/// A view of one microphone's filter after a block.
#[derive(Clone, Copy)]
pub(crate) struct FilterReport<'a> {
    microphone: &'a Microphone,
    reference: &'a Reference,
    layout: &'a Layout,
}

impl Kalman {
    pub fn report(&self, microphone: usize) -> FilterReport<'_> {
        FilterReport {
            microphone: &self.microphones[microphone],
            reference: &self.reference,
            layout: &self.layout,
        }
    }

    /// The delay search has found an echo within the filter's reach, in the sum of the active
    /// microphones.
    pub fn confirm_echo(&mut self, channels: &[Channel]) {
        let alone = channels.iter().filter(|channel| channel.active).count() == 1;
        for (microphone, channel) in self.microphones.iter_mut().zip(channels) {
            if channel.active {
                microphone.progress.verdict.confirm(alone);
            }
        }
    }

    /// From 0 in the reference's pauses to 1 at its usual level.
    pub fn activity(&self) -> f32 {
        self.reference.activity
    }
}

impl FilterReport<'_> {
    /// Whether the estimate has shown that there is an echo.
    pub fn is_proven(&self) -> bool {
        self.microphone.progress.verdict.proven
    }

    /// Whether there is an echo, even one that the filter cannot model.
    pub fn has_echo(&self) -> bool {
        self.microphone.progress.verdict.has_echo()
    }

    /// Whether the last block revealed a change of path.
    pub fn path_changed(&self) -> bool {
        self.microphone.change.is_some()
    }

    /// In standard deviations, how surely the estimate has made the last blocks worse.
    pub fn misfit(&self) -> f32 {
        self.microphone.progress.verdict.misfit()
    }

    /// The power of the echo that a change of path has just left, over the estimate's.
    pub fn mismatch(&self) -> f32 {
        self.microphone.progress.verdict.mismatch()
    }

    /// From 0 to 1: how plainly the filter lags behind a path that has changed.
    pub fn lag(&self) -> f32 {
        self.microphone.trend.lag()
    }

    /// Whether a change is suspected, and being measured.
    pub fn is_in_doubt(&self) -> bool {
        self.microphone.progress.verdict.is_measuring()
    }

    /// The share of the microphone's power that the filter leaves in the quieter moments.
    pub fn usual_share(&self) -> f32 {
        self.microphone.progress.step_limit.usual_share()
    }

    /// Seconds of active reference since the start or the last change.
    pub fn age(&self) -> f32 {
        self.microphone.progress.age
    }

    /// How many samples late the last block's echo was on the estimate, and the inverse of that
    /// measurement's variance.
    pub fn lateness(&self) -> (f32, f32) {
        self.microphone.lateness
    }

    /// By how many samples the filter has just moved its response later, of its own accord.
    pub fn slip(&self) -> f32 {
        self.microphone.trend.slip
    }

    /// The power spectral densities, in a chunk of the bins of a two-block transform, of the echo
    /// that the uncertainty leaves, and of the loudest echo that the signals allow, whatever the
    /// filter has learnt. White noise of unit power would give 1.
    #[inline(always)]
    pub fn densities<S: Simd>(&self, simd: S, chunk: usize) -> [Vector<S>; 2] {
        let scale = simd.load(self.layout.to_plain_power.lanes()[chunk]);
        let played = scale * self.reference.envelope.lanes()[chunk];
        [
            scale * self.microphone.residual.lanes()[chunk],
            played * self.microphone.coupling.bound.lanes()[chunk],
        ]
    }

    /// The power of the echo that the uncertainty leaves.
    pub fn residual_power(&self) -> f32 {
        dot(&self.microphone.residual, &self.layout.to_plain_power) / self.layout.block as f32
    }

    /// The share of the echo's power in the whole partitions before `taps`.
    pub fn share_before(&self, taps: usize) -> f32 {
        let count = taps / self.layout.block;
        self.echo_energy(0..count.min(self.layout.partitions))
            / self.echo_energy(0..self.layout.partitions)
    }

    /// The share of the echo's power that comes later than `taps`. Beyond the filter's own end,
    /// the room is taken to ring for another 50 ms as it does in the last partitions.
    pub fn share_beyond(&self, taps: usize) -> f32 {
        let Layout {
            partitions,
            block,
            format,
            ..
        } = *self.layout;
        let last = (partitions / 8).max(1);
        let ending = self.echo_energy(partitions - last..partitions) / last as f32;
        let outside = self.echo_energy(taps.div_ceil(block).min(partitions)..partitions);
        (outside + ending * format.blocks(0.05) as f32) / self.echo_energy(0..partitions)
    }

    /// What some partitions return of the reference's usual spectrum. Bins that the reference
    /// leaves empty hold only noise, and so count for nothing.
    fn echo_energy(&self, partitions: Range<usize>) -> f32 {
        let (microphone, layout) = (self.microphone, self.layout);
        vectorized!(|simd| {
            let mut total = simd.zero();
            for chunk in 0..layout.judged_chunks() {
                let played = simd.of(microphone.coupling.played(), chunk)
                    * simd.of(&layout.to_plain_power, chunk);
                for path in &microphone.paths {
                    for partition in partitions.clone() {
                        let weight = Complex::load(simd, *path.get(chunk, partition).0);
                        total = total.plus(played, weight.power());
                    }
                }
            }
            total.sum() + TINY
        })
    }
}
