//! Where along the tail the echo's energy lies.

use std::ops::Range;

use super::Kalman;
use super::layout::Layout;
use crate::dsp::level::TINY;
use crate::dsp::simd::vectorized;
use crate::dsp::vector::{Complex, Vectors};

impl Kalman {
    /// The share of the echo's power in the whole partitions before `taps`.
    pub fn share_before(&self, microphone: usize, taps: usize) -> f32 {
        let count = taps / self.layout.block;
        self.echo_energy(microphone, 0..count.min(self.layout.partitions))
            / self.echo_energy(microphone, 0..self.layout.partitions)
    }

    /// The share of the echo's power that comes later than `taps`. Beyond the filter's own end,
    /// the room is taken to ring for another 50 ms as it does in the last partitions.
    pub fn share_beyond(&self, microphone: usize, taps: usize) -> f32 {
        let Layout {
            partitions,
            block,
            format,
            ..
        } = self.layout;
        let last = (partitions / 8).max(1);
        let ending = self.echo_energy(microphone, partitions - last..partitions) / last as f32;
        let outside =
            self.echo_energy(microphone, taps.div_ceil(block).min(partitions)..partitions);
        (outside + ending * format.blocks(0.05) as f32)
            / self.echo_energy(microphone, 0..partitions)
    }

    /// What some partitions return of the reference's usual spectrum. Bins that the reference
    /// leaves empty hold only noise, and so count for nothing.
    fn echo_energy(&self, microphone: usize, partitions: Range<usize>) -> f32 {
        let (microphone, layout) = (&self.microphones[microphone], &self.layout);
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
