//! Where along the tail the echo's energy lies.

use anecho_dsp::decay::energy_beyond;
use anecho_dsp::level::TINY;
use anecho_dsp::simd::{peak, vectorized};
use anecho_dsp::vector::{Complex, Vectors};

use super::Kalman;
use super::layout::Layout;
use super::microphone::Microphone;
use super::path::Path;
use crate::reports::EchoShape;
use crate::subtractor::profile;

/// A path with less than this share of the echo does not count as its start.
const AUDIBLE: f32 = 0.02;
/// The room is taken to ring at least this much longer as it does in the last partitions.
const RINGING_SECONDS: f32 = 0.05;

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

    /// On the same scale, the energy that the uncertainty allows a partition's error.
    pub fn uncertain_energy(&self, path: &Path, partition: usize, layout: &Layout) -> f32 {
        vectorized!(|simd| {
            let mut sum = simd.zero();
            for chunk in 0..layout.judged_chunks() {
                let played = simd.of(self.coupling.played(), chunk);
                sum = sum.plus(played, *path.get(chunk, partition).1);
            }
            sum.sum()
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
    /// The share of the echo's power in the whole partitions before `taps`.
    pub fn share_before(&mut self, microphone: usize, taps: usize) -> f32 {
        let (microphone, layout) = (&self.microphones[microphone], &self.layout);
        let (mut before, mut total) = (0.0, 0.0);
        for path in microphone.paths.iter() {
            total += microphone.measure_profile(path, layout, &mut self.profile);
            let count = (taps / layout.block).saturating_sub(path.source.delay);
            before += self.profile[..count.min(layout.partitions)]
                .iter()
                .sum::<f32>();
        }
        before / total
    }

    /// Where a microphone's echo starts, and how much of it a filter misses that covers `taps`
    /// from each arrival on.
    pub fn shape(&mut self, microphone: usize, taps: usize) -> EchoShape {
        let (microphone, layout) = (&self.microphones[microphone], &self.layout);
        let energies = &mut self.profile[..layout.partitions];
        let total = microphone.echo_energy(layout, energies);
        let (mut beyond, mut onset) = (0.0, None::<usize>);
        for path in microphone.paths.iter() {
            let energy = microphone.measure_profile(path, layout, energies);
            let covered = taps.div_ceil(layout.block).min(layout.partitions);
            // A tail that is far too short shows no decay, only the room's reflections.
            let last = &energies[layout.partitions - (layout.partitions / 8).max(1)..];
            let ringing = last.iter().sum::<f32>() / last.len() as f32
                * layout.format.blocks(RINGING_SECONDS) as f32;
            beyond +=
                energies[covered..].iter().sum::<f32>() + energy_beyond(energies).max(ringing);
            if energy > AUDIBLE * total {
                let partition = profile::onset(energies);
                let taps = path.taps(partition, &mut self.scratch.transforms);
                let least = 0.5 * peak(taps);
                let tap = taps.iter().position(|tap| tap.abs() >= least).unwrap_or(0);
                let start = (path.source.delay + partition) * layout.block + tap;
                onset = Some(onset.map_or(start, |onset| onset.min(start)));
            }
        }
        // Under a voice, the Kalman filter learns a long tail far too faintly.
        let refined = microphone
            .refined
            .current()
            .filter(|filter| filter.proves_echo);
        let refined = refined.map_or(0.0, |filter| filter.share_beyond_tail);
        EchoShape {
            onset,
            share_beyond_tail: refined.max(beyond / (total + beyond)),
        }
    }
}
