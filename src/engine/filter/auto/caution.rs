//! Slows all bins while the error as a whole is far above what the filter usually leaves.
//!
//! Each bin's own step already falls under a talker, but not to zero, and that is enough to learn
//! a held note that the loudspeaker plays too. The singer's other harmonics give it away.

use crate::dsp::level::{TINY, follow};
use crate::engine::Format;

const POWER_SECONDS: f32 = 0.03;
/// How fast the usual share follows a smaller and a larger one, in nepers a second.
const FALL_PER_SECOND: f32 = 2.0;
const RISE_PER_SECOND: f32 = 0.2;
/// An error up to this many times the usual leaves the step alone.
const TOLERANCE: f32 = 10.0;
const LEAST_FACTOR: f32 = 0.02;

#[derive(Clone, Copy)]
pub(super) struct Caution {
    error: f32,
    estimate: f32,
    /// The error's power over the estimate's, in the quieter moments.
    pub usual_share: f32,
}

impl Default for Caution {
    fn default() -> Self {
        Self {
            error: 0.0,
            estimate: 0.0,
            usual_share: 1.0,
        }
    }
}

impl Caution {
    /// Takes a block's powers, and the reference's activity.
    pub fn update(&mut self, error: f32, estimate: f32, activity: f32, format: Format) {
        follow(&mut self.error, error, format.smoothing(POWER_SECONDS));
        follow(
            &mut self.estimate,
            estimate,
            format.smoothing(POWER_SECONDS),
        );
        let rate = if self.error > self.usual_share * self.estimate {
            RISE_PER_SECOND
        } else {
            -FALL_PER_SECOND
        };
        self.usual_share =
            (self.usual_share * (1.0 + rate * activity * format.block_seconds())).clamp(1e-4, 1.0);
    }

    /// The factor for the step.
    pub fn factor(&self) -> f32 {
        // A filter that cancels little has no usual share to speak of.
        let usual = TOLERANCE * self.usual_share * (self.estimate + self.error);
        (usual / (self.error + TINY)).clamp(LEAST_FACTOR, 1.0)
    }
}
