//! The spectrum of the room's steady noise, tracked from below.

use super::frames;
use crate::dsp::level::{TINY, follow};
use crate::dsp::simd::{LANES, Lanes, larger, vectorized};
use crate::dsp::transform::zeros;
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

pub(super) struct NoiseFloor {
    format: Format,
    smoothed: Box<[f32]>,
    /// The smoothed signal's minimum in this period and in the one before.
    minima: [Box<[f32]>; 2],
    tracked: Box<[f32]>,
    power: Box<[f32]>,
    fill: Box<[f32]>,
    blocks: usize,
    period_end: usize,
}

impl NoiseFloor {
    pub fn new(format: Format) -> Self {
        let bins = || zeros(frames::bins(format));
        Self {
            format,
            smoothed: bins(),
            minima: [bins(), bins()],
            tracked: bins(),
            power: bins(),
            fill: bins(),
            blocks: 0,
            period_end: 0,
        }
    }

    pub fn power(&self) -> &[f32] {
        &self.power
    }

    /// The noise to put in the place of what is suppressed: the floor, unless the signal is lower.
    pub fn fill(&self) -> &[f32] {
        &self.fill
    }

    /// The floor rises only where the `residual` echo is too weak to be the cause.
    pub fn update(&mut self, signal: &[f32], residual: &[f32], talk: f32) {
        let (format, bins) = (self.format, self.power.len());
        self.blocks += 1;
        let smoothing = format
            .smoothing(SMOOTHING_SECONDS)
            .max(1.0 / self.blocks as f32);
        vectorized!({
            follow(&mut self.smoothed[0], signal[0], smoothing);
            let neighbours = signal.iter().zip(&signal[1..]).zip(&signal[2..]);
            for (smoothed, ((below, own), above)) in self.smoothed[1..].iter_mut().zip(neighbours) {
                follow(smoothed, 0.5 * own + 0.25 * (below + above), smoothing);
            }
        });
        let [minimum, earlier] = &mut self.minima;
        if self.blocks <= format.blocks(STARTING_SECONDS) {
            self.period_end = format.blocks(FIRST_MINIMUM_SECONDS);
            minimum.copy_from_slice(&self.smoothed);
            for ((tracked, earlier), smoothed) in self
                .tracked
                .iter_mut()
                .zip(&mut *earlier)
                .zip(&self.smoothed)
            {
                (*tracked, *earlier) = (START * smoothed, 0.0);
            }
        } else if self.blocks >= self.period_end {
            self.period_end += self.blocks.min(format.blocks(MINIMUM_SECONDS));
            earlier.copy_from_slice(minimum);
            minimum.copy_from_slice(&self.smoothed);
        }
        let (fall, rise) = (
            format.smoothing(FALL_SECONDS),
            format.smoothing(RISE_SECONDS),
        );

        let rise = rise.max(EARLY_HASTE / self.blocks as f32).min(1.0);
        // In one stride, a held note would become the floor and be replaced by noise.
        let stride = if talk > 0.5 { NOISE_SPREAD } else { 1e12 };
        vectorized!({
            for chunk in 0..bins / LANES {
                let (signal, floor) = (
                    Lanes::of(&self.smoothed, chunk),
                    Lanes::of(&self.tracked, chunk),
                );
                let least = Lanes::of(minimum, chunk).min(signal);
                least.store(minimum, chunk);
                let lasting = least.min(Lanes::of(earlier, chunk)) * MINIMUM_BIAS;
                let spread = floor * NOISE_SPREAD;
                let target =
                    signal.if_below(spread, signal, lasting.max(floor).min(floor * stride));
                let weight = signal.if_below(
                    spread,
                    Lanes::splat(NEAR_ECHO_WEIGHT),
                    Lanes::splat(ECHO_WEIGHT),
                );
                let clear = target / (target + weight * Lanes::of(residual, chunk) + TINY);
                let share = target.if_below(floor, Lanes::splat(fall), clear * clear * rise);
                // A floor far above the signal, as after a held note, drops at once.
                let floor = (floor + share * (target - floor)).min(signal * MOST_OVER_SIGNAL);
                floor.store(&mut self.tracked, chunk);
                (floor * BIAS).store(&mut self.power, chunk);
                (floor * BIAS)
                    .min(signal * MOST_FILL)
                    .store(&mut self.fill, chunk);
            }
        });
    }

    /// A microphone behind a gate has no floor, and comfort noise would add one.
    pub fn hear_silence(&mut self) {
        let keep = 1.0 - self.format.smoothing(FALL_SECONDS);
        for floor in &mut self.tracked {
            *floor = larger(keep * *floor, TINY);
        }
    }

    pub fn reset(&mut self) {
        self.smoothed.fill(0.0);
        self.blocks = 0;
    }
}
