//! Where along the tail the echo's energy lies.

use anecho_dsp::decay::energy_beyond;
use anecho_dsp::level::TINY;
use anecho_dsp::simd::vectorized;
use anecho_dsp::vector::{Complex, Vectors};

use super::Kalman;
use super::layout::Layout;
use super::microphone::Microphone;
use super::path::Path;
use crate::reports::EchoShape;

/// The room is taken to ring at least this much longer as it does in the last partitions.
const RINGING_SECONDS: f32 = 0.05;
/// A move of the filters may cost this share of the echo.
const SPARE_SHARE: f32 = 0.1;

impl Microphone {
    /// Writes what each partition of a path returns of the reference's usual spectrum, and returns
    /// the sum. Bins that the reference leaves empty hold only noise, and so count for nothing.
    pub fn measure_profile(&self, path: &Path, layout: &Layout, energies: &mut [f32]) -> f32 {
        vectorized!(|simd| {
            let mut total = TINY;
            for (partition, energy) in energies[..layout.partitions].iter_mut().enumerate() {
                let mut sum = simd.zero();
                for chunk in 0..layout.judged_chunks() {
                    let weight = Complex::load(simd, *path.get(chunk, partition).0);
                    sum = sum.plus(simd.of(self.coupling.played(), chunk), weight.power());
                }
                *energy = sum.sum();
                total += *energy;
            }
            total
        })
    }

    pub fn echo_energy(&self, layout: &Layout, scratch: &mut [f32]) -> f32 {
        (self
            .paths
            .iter()
            .map(|path| self.measure_profile(path, layout, scratch)))
        .sum()
    }
}

impl Kalman {
    /// Where the bulk of a microphone's echo starts, and how much of it a filter misses that covers
    /// `taps` from each arrival on.
    pub fn shape(&mut self, microphone: usize, taps: usize) -> EchoShape {
        let (microphone, layout) = (&self.microphones[microphone], &self.layout);
        let energies = &mut self.profile[..layout.partitions];
        let total = microphone.echo_energy(layout, energies);
        let (mut beyond, mut start) = (0.0, usize::MAX);
        for path in microphone.paths.iter() {
            microphone.measure_profile(path, layout, energies);
            let mut spare = SPARE_SHARE * total;
            let first = energies.iter().position(|energy| {
                spare -= energy;
                spare < 0.0
            });
            start = start.min(first.map_or(start, |first| {
                (path.source.delay + first + 1) * layout.block
            }));
            let covered = taps.div_ceil(layout.block).min(layout.partitions);
            // A tail that is far too short shows no decay, only the room's reflections.
            let last = &energies[layout.partitions - (layout.partitions / 8).max(1)..];
            let ringing = last.iter().sum::<f32>() / last.len() as f32
                * layout.format.blocks(RINGING_SECONDS) as f32;
            beyond +=
                energies[covered..].iter().sum::<f32>() + energy_beyond(energies).max(ringing);
        }
        // Refine's filter is as long as the room needs.
        let is_missed = microphone.refined.running().is_none();
        EchoShape {
            start,
            share_beyond_tail: Some(f32::from(is_missed) * beyond / (total + beyond)),
        }
    }
}
