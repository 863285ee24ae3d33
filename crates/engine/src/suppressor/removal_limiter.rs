//! Keeps Live mode's filter from taking more out of the signal than there can be echo in it.
//!
//! Its gains are two blocks old, so a word's start, or a pitch that glides, meets gains that were
//! made for echo alone. What the filter is about to remove is known at once, though, and is turned
//! down as soon as it is too loud to be echo.

use std::ops::Range;

use anecho_dsp::level::{TINY, smooth};
use anecho_dsp::ramp::Ramp;
use anecho_dsp::simd::{LANES, Lanes, vectorized};
use anecho_dsp::vector::Vectors;

use crate::Format;

/// How many times the last frame's echo may be removed, with and without talk.
const MARGIN_IN_TALK: f32 = 2.0;
const MARGIN_ALONE: f32 = 100.0;
const POWER_SECONDS: f32 = 0.002;
const RETURN_SECONDS: f32 = 0.02;

/// Decides anew after each vector of samples.
pub(super) struct RemovalLimiter {
    vector_seconds: f32,
    /// The power of the change: the most that is allowed, and the latest.
    allowed: f32,
    power: f32,
    gain: Ramp,
}

impl RemovalLimiter {
    pub fn new(format: Format) -> Self {
        Self {
            vector_seconds: LANES as f32 / format.sample_rate() as f32,
            allowed: 0.0,
            power: 0.0,
            gain: Ramp::default(),
        }
    }

    /// Sets the limit from the power that a frame's gains remove, and from its share of voice.
    pub fn allow(&mut self, removed: f32, voice_share: f32) {
        self.allowed = removed * MARGIN_ALONE * (MARGIN_IN_TALK / MARGIN_ALONE).powf(voice_share);
    }

    /// Adds `span` of a block's `change` to `output`, as far as it is allowed.
    pub fn add(&mut self, change: &[Lanes], span: &Range<usize>, output: &mut [f32]) {
        let share = (self.vector_seconds / POWER_SECONDS).min(1.0);
        let rise = self.vector_seconds / RETURN_SECONDS;
        let progress = Lanes(std::array::from_fn(|i| (i + 1) as f32 / LANES as f32));
        vectorized!(|simd| {
            for (chunk, part) in Lanes::covering(span) {
                let (change, Ramp { from, to }) = (simd.load(change[chunk]), self.gain);
                let allowed = change * simd.load(from).plus(progress, to - from);
                let output = &mut output[chunk * LANES + part.start - span.start..];
                for (output, change) in output.iter_mut().zip(&allowed.lanes.0[part.clone()]) {
                    *output += change;
                }
                if part.end == LANES {
                    smooth(
                        &mut self.power,
                        (change * change).sum() / LANES as f32,
                        share,
                    );
                    (self.gain)
                        .advance((self.allowed / (self.power + TINY)).min(to + rise).min(1.0));
                }
            }
        });
    }

    pub fn clear(&mut self) {
        (self.allowed, self.power, self.gain) = (0.0, 0.0, Ramp::default());
    }
}
