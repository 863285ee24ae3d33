//! The sizes and tables that every microphone's filter shares.

use std::f32::consts::PI;

use anecho_dsp::exponent::raise;
use anecho_dsp::floats::Floats;
use anecho_dsp::simd::{LANES, vectorized};
use anecho_dsp::vector::Vectors;

use super::emphasis::Emphasis;
use super::kernel::BATCH;
use crate::Format;
use crate::alignment::{SPARE_PATHS, lead_blocks, longest_response};

/// The reverberation time assumed before anything is known: an ordinary room's.
const ROOM_SECONDS: f32 = 0.5;
/// A long tail suggests a room that rings this many times as long.
const ROOM_OVER_TAIL: f32 = 1.5;
/// Loud partitions are learnt first, so the uncertainty falls off by only this share of the room's
/// decibels.
const UNCERTAINTY_SLOPE: f32 = 0.5;
/// Speech and music are sure to have energy up to here, so the filter is judged below it.
const JUDGED_HZ: f32 = 7500.0;

pub(super) struct Layout {
    pub format: Format,
    /// The samples in a block, and the bins of a two-block transform.
    pub block: usize,
    pub partitions: usize,
    /// The partitions that are updated in every block: a batch, and what fills no tile.
    pub early: usize,
    /// The largest delay of a path, in blocks.
    pub most_spread: usize,
    /// For each chunk of bins, the block in a batch that serves its late partitions. Neighbours
    /// share one, so that a block's work is one stretch of each path's memory.
    pub turns: Box<[usize]>,
    /// How many bins, from the lowest, the filter is judged on, in whole vectors.
    pub judged: usize,
    /// The ratio of one partition's energy to the one's before, in the assumed room.
    pub decay: f32,
    /// The same for the uncertainty, once the filter has learnt for a while.
    pub uncertainty_decay: f32,
    /// Each partition's share of the assumed room's energy.
    pub shares: Box<[f32]>,
    /// The mean of those for each tile of late partitions.
    pub late_shares: Box<[f32]>,
    pub emphasis: Emphasis,
    /// Turns a bin's emphasised power over one block into plain power per sample.
    pub to_plain_power: Floats,
    /// Each bin's frequency, in radians a sample.
    pub radians: Floats,
}

impl Layout {
    pub fn new(format: Format, tail_ms: f32, most_spread: usize) -> Self {
        let block = format.block();
        let partitions = format.samples(tail_ms).div_ceil(block).max(2);
        let room_seconds = ROOM_SECONDS.max(ROOM_OVER_TAIL * tail_ms / 1000.0);
        let decay = 1e-6_f32.powf(format.block_seconds() / room_seconds);
        let total: f32 = (0..partitions).map(|p| raise(decay, p)).sum();
        let shares: Box<[f32]> = (0..partitions).map(|p| raise(decay, p) / total).collect();
        let early = (BATCH + partitions % BATCH).min(partitions);
        let emphasis = Emphasis::new(format);
        let radians: Floats = (0..block)
            .map(|bin| PI * (bin as f32 + 0.5) / block as f32)
            .collect();
        Self {
            format,
            block,
            partitions,
            early,
            most_spread: most_spread / block,
            turns: (0..block)
                .step_by(LANES)
                .map(|bin| bin * BATCH / block)
                .collect(),
            judged: Self::judged_bins(format),
            decay,
            uncertainty_decay: decay.powf(UNCERTAINTY_SLOPE),
            late_shares: (shares[early..].chunks(BATCH))
                .map(|tile| tile.iter().sum::<f32>() / BATCH as f32)
                .collect(),
            shares,
            to_plain_power: (radians.iter())
                .map(|&radians| 1.0 / (block as f32 * emphasis.power_gain(radians)))
                .collect(),
            radians,
            emphasis,
        }
    }

    pub fn judged_bins(format: Format) -> usize {
        let bins = (JUDGED_HZ * 2.0 * format.block_seconds()) as usize;
        bins.min(format.block()) / LANES * LANES
    }

    /// How many paths one microphone can have.
    pub fn most_paths(&self) -> usize {
        self.format.references() + SPARE_PATHS
    }

    /// The most blocks from the origin to the end of a path or of Refine's filter.
    pub fn most_reach(&self) -> usize {
        let paths = lead_blocks(self.format) + self.most_spread + self.partitions;
        paths.max(usize::from(self.most_spread > 0) * longest_response(self.format) / self.block)
    }

    /// The sum of the judged bins.
    pub fn total(&self, bins: &Floats) -> f32 {
        vectorized!(|simd| {
            let mut total = simd.zero();
            for &chunk in &bins.lanes()[..self.judged_chunks()] {
                total += chunk;
            }
            total.sum()
        })
    }

    pub fn judged_chunks(&self) -> usize {
        self.judged / LANES
    }

    pub fn chunks(&self) -> usize {
        self.block / LANES
    }
}
