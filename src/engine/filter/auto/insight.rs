//! What the filter knows of its own state, for the stages around it.

use super::Auto;
use super::kernel::Cell;
use super::layout::Layout;
use super::microphone::Microphone;
use super::reference::Reference;
use crate::dsp::level::TINY;
use crate::dsp::simd::{LANES, dot, sum};

/// A view of one microphone's filter after a block.
#[derive(Clone, Copy)]
pub(crate) struct Insight<'a> {
    microphone: &'a Microphone,
    reference: &'a Reference,
    layout: &'a Layout,
}

impl Auto {
    pub fn insight(&self, microphone: usize) -> Insight<'_> {
        Insight {
            microphone: &self.microphones[microphone],
            reference: &self.reference,
            layout: &self.layout,
        }
    }

    /// The delay search has found an echo at this microphone, within the filter's reach.
    pub fn confirm_echo(&mut self, microphone: usize) {
        self.microphones[microphone].progress.verdict.confirm();
    }

    /// From 0 in the reference's pauses to 1 at its usual level.
    pub fn activity(&self) -> f32 {
        self.reference.activity
    }
}

impl Insight<'_> {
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

    /// Whether a change is suspected, and being measured.
    pub fn is_in_doubt(&self) -> bool {
        self.microphone.progress.verdict.is_measuring()
    }

    /// The error's power over the estimate's, in the quieter moments.
    pub fn usual_share(&self) -> f32 {
        self.microphone.progress.caution.usual_share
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

    /// The power spectral density of the echo that the uncertainty leaves, in the bins of a
    /// two-block transform. White noise of unit power would give 1.
    pub fn residual_density(&self) -> impl Iterator<Item = f32> {
        let residual = self.microphone.residual.iter();
        residual
            .zip(&self.layout.to_plain_power)
            .map(|(power, scale)| power * scale)
    }

    /// The same for the loudest echo that the signals allow, whatever the filter has learnt.
    pub fn loudest_density(&self) -> impl Iterator<Item = f32> {
        let bins = self
            .reference
            .envelope
            .iter()
            .zip(&self.microphone.coupling.bound);
        bins.zip(&self.layout.to_plain_power)
            .map(|((played, coupling), scale)| played * coupling * scale)
    }

    /// The power of the echo that the uncertainty leaves.
    pub fn residual_power(&self) -> f32 {
        dot(&self.microphone.residual, &self.layout.to_plain_power) / self.layout.block as f32
    }

    /// The share of the echo's power that comes later than `taps`. Beyond the filter's own end,
    /// the room is taken to ring for another 50 ms as it does in the last partitions.
    pub fn share_beyond(&self, taps: usize) -> f32 {
        let (microphone, layout) = (self.microphone, self.layout);
        let last = (layout.partitions / 8).max(1);
        let outside = layout
            .partitions
            .saturating_sub(taps.div_ceil(layout.block));
        let (mut ending, mut late, mut all) = (0.0, 0.0, TINY);
        for chunk in 0..layout.judged.end / LANES {
            let bins = chunk * LANES..(chunk + 1) * LANES;
            let played = microphone.coupling.played()[bins.clone()].iter();
            let mut weights = [0.0; LANES];
            for ((weight, played), scale) in weights
                .iter_mut()
                .zip(played)
                .zip(&layout.to_plain_power[bins])
            {
                *weight = played * scale;
            }
            let energy = |count: usize| -> f32 {
                let cells = microphone
                    .paths
                    .iter()
                    .flat_map(|path| path.chunk(chunk).iter().rev().take(count));
                let bin = |cell: &Cell, i: usize| {
                    weights[i] * (cell.re.0[i].powi(2) + cell.im.0[i].powi(2))
                };
                cells
                    .map(|cell| sum(&std::array::from_fn::<_, LANES, _>(|i| bin(cell, i))))
                    .sum()
            };
            ending += energy(last);
            late += energy(outside);
            all += dot(&microphone.sums[chunk].energy.0, &weights);
        }
        (late + ending * layout.format.blocks(0.05) as f32 / last as f32) / all
    }
}
