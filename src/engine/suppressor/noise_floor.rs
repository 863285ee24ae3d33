//! The spectrum of the room's steady noise, tracked from below.

use super::frames::{self, Bins};
use crate::dsp::level::TINY;
use crate::dsp::simd::{LANES, Lanes, larger, vectorized};
use crate::dsp::transform::mirror_ends;
use crate::dsp::vector::Vectors;
use crate::engine::Format;

const SMOOTHING_SECONDS: f32 = 0.02;
/// The first frames are partly the silence before the stream.
const STARTING_SECONDS: f32 = 0.08;
/// The floor is never more than this many times the smoothed signal.
const MOST_OVER_SIGNAL: f32 = 6.0;
/// The floor follows a quieter signal with this time constant, and a louder one with the next.
const FALL_SECONDS: f32 = 0.15;
const RISE_SECONDS: f32 = 0.4;
/// A signal up to this many times the floor is taken for noise.
const NOISE_SPREAD: f32 = 2.5;
/// A level that the signal has not gone below for one to two such periods is noise as well.
const MINIMUM_SECONDS: f32 = 3.0;
/// The first period. Each is as long as all before it, so that a floor is soon found.
const FIRST_MINIMUM_SECONDS: f32 = 0.25;
/// How many times the predicted echo must be outweighed for the floor to rise.
const ECHO_WEIGHT: f32 = 25.0;
/// The same for a signal that is close to the floor already.
const NEAR_ECHO_WEIGHT: f32 = 6.0;
/// The minimum of the smoothed signal lies well under the mean of the noise.
const MINIMUM_BIAS: f32 = 1.5;
/// At the start the floor rises in this fraction of the time that has passed.
const EARLY_HASTE: f32 = 5.0;
/// Falling faster than it rises, the tracker settles this far below the mean.
const BIAS: f32 = 1.15;
/// Comfort noise stays under this many times the smoothed signal, which dips by chance.
const MOST_FILL: f32 = 1.5;
/// A stream may start in mid-speech, so the floor starts this far below the first signal.
const START: f32 = 0.01;

/// What is remembered of a chunk of bins.
#[derive(Clone, Copy, Default)]
struct Memory {
    smoothed: Lanes,
    /// The smoothed signal's minimum in this period and in the one before.
    minimum: Lanes,
    earlier: Lanes,
    floor: Lanes,
}

pub(super) struct NoiseFloor {
    format: Format,
    memories: Box<[Memory]>,
    blocks: usize,
    starting_blocks: usize,
    period_end: usize,
}

impl NoiseFloor {
    pub fn new(format: Format) -> Self {
        Self {
            format,
            memories: vec![Memory::default(); frames::chunks(format)].into(),
            blocks: 0,
            starting_blocks: format.blocks(STARTING_SECONDS),
            period_end: 0,
        }
    }

    /// The floor rises only where the predicted echo is too weak to be the cause. `scratch` holds a
    /// frame.
    pub fn update(&mut self, bins: &mut [Bins], talk: f32, scratch: &mut [f32]) {
        self.blocks += 1;
        self.smooth(bins, scratch);
        self.keep_periods();
        let fall = self.format.smoothing(FALL_SECONDS);
        let rise = self.format.smoothing(RISE_SECONDS);
        let rise = rise.max(EARLY_HASTE / self.blocks as f32).min(1.0);
        // In one stride, a held note would become the floor and be replaced by noise.
        let stride = if talk > 0.5 { NOISE_SPREAD } else { 1e12 };
        vectorized!(|simd| {
            for (bins, memory) in bins.iter_mut().zip(&mut self.memories) {
                let (signal, floor) = (simd.load(memory.smoothed), simd.load(memory.floor));
                let least = signal.min(memory.minimum);
                let lasting = least.min(memory.earlier) * MINIMUM_BIAS;
                let spread = floor * NOISE_SPREAD;
                let target =
                    signal.if_below(spread, signal, lasting.max(floor).min(floor * stride));
                let weight = signal.if_below(spread, NEAR_ECHO_WEIGHT, ECHO_WEIGHT);
                let clear = target / (target + TINY).plus(weight, bins.predicted);
                let share = target.if_below(floor, fall, clear * clear * rise);
                // A floor far above the signal, as after a held note, drops at once.
                let floor = floor
                    .plus(share, target - floor)
                    .min(signal * MOST_OVER_SIGNAL);
                (memory.minimum, memory.floor) = (least.lanes, floor.lanes);
                bins.noise = (floor * BIAS).lanes;
                bins.fill = (signal * MOST_FILL).min(bins.noise).lanes;
            }
        });
        // Noise in the place of an offset or of rumble comforts nobody.
        bins[0].fill.0[0] = 0.0;
    }

    /// Over time, and over each bin's neighbours.
    fn smooth(&mut self, bins: &[Bins], scratch: &mut [f32]) {
        let share = (self.format.smoothing(SMOOTHING_SECONDS)).max(1.0 / self.blocks as f32);
        let count = bins.len() * LANES;
        let signal = &mut scratch[LANES - 1..][..count + 2];
        vectorized!(|simd| {
            for (chunk, bins) in bins.iter().enumerate() {
                simd.load(bins.signal).store(&mut signal[1..], chunk);
            }
            mirror_ends(signal, 1);
            for (chunk, (bins, memory)) in bins.iter().zip(&mut self.memories).enumerate() {
                let neighbours = simd.of(signal, chunk) + simd.of(&signal[2..], chunk);
                let power = (neighbours * 0.25).plus(bins.signal, 0.5);
                power.follow_in(&mut memory.smoothed, share);
            }
        });
    }

    fn keep_periods(&mut self) {
        if self.blocks <= self.starting_blocks {
            self.period_end = self.format.blocks(FIRST_MINIMUM_SECONDS);
            for memory in &mut self.memories {
                (memory.minimum, memory.earlier) = (memory.smoothed, Lanes::default());
                memory.floor = Lanes(memory.smoothed.0.map(|power| START * power));
            }
        } else if self.blocks >= self.period_end {
            self.period_end += self.blocks.min(self.format.blocks(MINIMUM_SECONDS));
            for memory in &mut self.memories {
                (memory.minimum, memory.earlier) = (memory.smoothed, memory.minimum);
            }
        }
    }

    /// A microphone behind a gate has no floor, and comfort noise would add one.
    pub fn hear_silence(&mut self) {
        let keep = 1.0 - self.format.smoothing(FALL_SECONDS);
        for memory in &mut self.memories {
            memory.floor = Lanes(memory.floor.0.map(|floor| larger(keep * floor, TINY)));
        }
    }

    pub fn reset(&mut self) {
        self.memories.fill(Memory::default());
        self.blocks = 0;
    }
}
