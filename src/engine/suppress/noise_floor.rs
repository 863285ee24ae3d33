//! The spectrum of the room's steady noise, tracked from below.

use super::frames;
use crate::dsp::level::{TINY, follow};
use crate::dsp::simd::{larger, smaller, vectorized};
use crate::dsp::transform::zeros;
use crate::engine::Format;

const SMOOTHING_SECONDS: f32 = 0.05;
/// The floor follows a quieter signal with this time constant.
const FALL_SECONDS: f32 = 0.1;
/// A signal up to this many times the floor is taken for noise, and raises it at the next rate.
const NOISE_SPREAD: f32 = 3.0;
const RISE_SECONDS: f32 = 0.4;
/// Under a louder signal the floor creeps up by this many nepers a second, in case the room has
/// really grown noisier.
const CREEP_PER_SECOND: f32 = 0.3;
/// Falling faster than it rises, the tracker settles this far below the mean.
const BIAS: f32 = 1.25;

pub(super) struct NoiseFloor {
    format: Format,
    smoothed: Box<[f32]>,
    tracked: Box<[f32]>,
    power: Box<[f32]>,
    blocks: usize,
}

impl NoiseFloor {
    pub fn new(format: Format) -> Self {
        let bins = || zeros(frames::bins(format));
        Self {
            format,
            smoothed: bins(),
            tracked: bins(),
            power: bins(),
            blocks: 0,
        }
    }

    pub fn power(&self) -> &[f32] {
        &self.power
    }

    /// The floor rises only where the `residual` echo is too weak to be the cause.
    pub fn update(&mut self, signal: &[f32], residual: &[f32]) {
        let format = self.format;
        let starting = self.blocks < format.blocks(2.0 * SMOOTHING_SECONDS);
        self.blocks = self.blocks.saturating_add(1);
        let smoothing = format
            .smoothing(SMOOTHING_SECONDS)
            .max(1.0 / self.blocks as f32);
        let (fall, rise) = (
            format.smoothing(FALL_SECONDS),
            format.smoothing(RISE_SECONDS),
        );
        let creep = CREEP_PER_SECOND * format.block_seconds();
        vectorized!({
            let states = self
                .smoothed
                .iter_mut()
                .zip(&mut self.tracked)
                .zip(&mut self.power);
            for (((smoothed, tracked), power), (signal, residual)) in
                states.zip(signal.iter().zip(residual))
            {
                follow(smoothed, *signal, smoothing);
                let excess = *smoothed - *tracked;
                let clear = *tracked / (*tracked + residual + TINY);
                let up = if *smoothed < NOISE_SPREAD * *tracked {
                    rise * excess * clear
                } else {
                    creep * *tracked
                };
                let step = if excess < 0.0 { fall * excess } else { up };
                // A floor far above the signal, as after a start in mid-speech, drops at once.
                let next = smaller(*tracked + step, NOISE_SPREAD * *smoothed);
                *tracked = larger(if starting { *smoothed } else { next }, TINY);
                *power = BIAS * *tracked;
            }
        });
    }

    pub fn reset(&mut self) {
        self.blocks = 0;
    }
}
