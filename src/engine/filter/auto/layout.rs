//! The sizes and tables that every microphone's filter shares.

use std::ops::Range;

use super::emphasis::Emphasis;
use crate::dsp::simd::LANES;
use crate::dsp::transform::padded_bins;
use crate::engine::Format;

/// The reverberation time assumed before anything is known: an ordinary room's.
const ROOM_SECONDS: f32 = 0.5;
/// A long tail suggests a room that rings this many times as long.
const ROOM_OVER_TAIL: f32 = 1.5;
/// Speech and music are sure to have energy up to here, so the filter is judged below it.
const JUDGED_HZ: f32 = 7500.0;

pub(super) struct Layout {
    pub format: Format,
    pub block: usize,
    pub partitions: usize,
    /// The bins of a two-block transform, padded to whole vectors.
    pub bins: usize,
    /// The bins on which the filter is judged, in whole vectors.
    pub judged: Range<usize>,
    /// The ratio of one partition's energy to the one's before, in the assumed room.
    pub decay: f32,
    /// Each partition's share of the assumed room's energy.
    pub shares: Box<[f32]>,
    pub emphasis: Emphasis,
    /// Turns a bin's emphasised power over one block into plain power per sample.
    pub to_plain_power: Box<[f32]>,
}

impl Layout {
    pub fn new(format: Format, tail_ms: f32) -> Self {
        let block = format.block();
        let partitions = format.samples(tail_ms).div_ceil(block).max(2);
        let bins = padded_bins(2 * block);
        let room_seconds = ROOM_SECONDS.max(ROOM_OVER_TAIL * tail_ms / 1000.0);
        let decay = 1e-6_f32.powf(format.block_seconds() / room_seconds);
        let total: f32 = (0..partitions).map(|p| decay.powi(p as i32)).sum();
        let emphasis = Emphasis::new(format);
        Self {
            format,
            block,
            partitions,
            bins,
            judged: 0..Self::judged_bins(format),
            decay,
            shares: (0..partitions)
                .map(|p| decay.powi(p as i32) / total)
                .collect(),
            emphasis,
            to_plain_power: (0..bins)
                .map(|bin| 1.0 / (block as f32 * emphasis.power_gain(bin as f32 / block as f32)))
                .collect(),
        }
    }

    pub fn judged_bins(format: Format) -> usize {
        let bins = (JUDGED_HZ * 2.0 * format.block_seconds()) as usize;
        bins.min(format.block()) / LANES * LANES
    }

    pub fn chunks(&self) -> usize {
        self.bins / LANES
    }
}
