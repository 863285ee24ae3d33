//! Slows all bins while the error as a whole is far above what the filter usually leaves.
//!
//! Each bin's own step already falls under a talker, but not to zero, and that is enough to learn
//! a held note that the loudspeaker plays too. The singer's other harmonics give it away.

use super::layout::Layout;
use crate::dsp::level::{TINY, follow};
use crate::dsp::simd::vectorized;
use crate::dsp::vector::Vectors;
use crate::engine::Format;

const POWER_SECONDS: f32 = 0.03;
/// How fast the usual share follows a smaller and a larger one, in nepers a second.
const FALL_PER_SECOND: f32 = 2.0;
const RISE_PER_SECOND: f32 = 0.2;
/// The rise while the filter plainly lags behind its path, so that the error is no talker.
const LAGGING_RISE_PER_SECOND: f32 = 15.0;
/// An error up to this many times the usual leaves the step alone.
const TOLERANCE: f32 = 10.0;
/// The filter never stops altogether, in case the error is echo after all.
const LEAST_FACTOR: f32 = 0.02;

/// The error's share of the microphone, now and in the quieter moments.
#[derive(Clone, Copy)]
struct Share {
    error: f32,
    heard: f32,
    usual: f32,
}

impl Default for Share {
    fn default() -> Self {
        Self {
            error: 0.0,
            heard: 0.0,
            usual: 1.0,
        }
    }
}

impl Share {
    fn update(&mut self, error: f32, heard: f32, rise: f32, activity: f32, format: Format) {
        follow(&mut self.error, error, format.smoothing(POWER_SECONDS));
        follow(&mut self.heard, heard, format.smoothing(POWER_SECONDS));
        let rate = if self.error > self.usual * self.heard {
            rise
        } else {
            -FALL_PER_SECOND
        };
        self.usual =
            (self.usual * (1.0 + rate * activity * format.block_seconds())).clamp(1e-4, 1.0);
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct StepLimiter {
    by_power: Share,
    /// Summed as fourth roots of the bins' powers, so that one bin that is yet to be learnt does
    /// not stop the learning.
    by_breadth: Share,
}

impl StepLimiter {
    /// Takes a block's powers by bin, the trend's `lag` and the reference's activity.
    pub fn update(
        &mut self,
        error: &[f32],
        heard: &[f32],
        lag: f32,
        activity: f32,
        layout: &Layout,
    ) {
        let totals = |bins: &[f32]| {
            vectorized!(|simd| {
                let (mut powers, mut roots) = (simd.zero(), simd.zero());
                for chunk in 0..layout.judged_chunks() {
                    let bins = simd.of(bins, chunk);
                    powers += bins;
                    roots += bins.sqrt().sqrt();
                }
                (powers.sum(), roots.sum().powi(4))
            })
        };
        let rise = RISE_PER_SECOND + lag * LAGGING_RISE_PER_SECOND;
        let (error, heard) = (totals(error), totals(heard));
        self.by_power
            .update(error.0, heard.0, rise, activity, layout.format);
        self.by_breadth
            .update(error.1, heard.1, rise, activity, layout.format);
    }

    /// The share of the microphone's power that the filter leaves in the quieter moments.
    pub fn usual_share(&self) -> f32 {
        self.by_power.usual
    }

    /// The factor for the step.
    pub fn factor(&self) -> f32 {
        let Share {
            error,
            heard,
            usual,
        } = self.by_breadth;
        (TOLERANCE * usual * heard / (error + TINY))
            .powi(2)
            .clamp(LEAST_FACTOR, 1.0)
    }
}
