//! The end of a recording whose reference is late.
//!
//! The last of its echo comes from sound that the reference file stops short of, so no filter can
//! cancel it, and it would end the take with a burst. Unless someone is talking then, it is faded
//! out.

use std::ops::Range;

use crate::engine::{Engine, Snapshot, State};

const FADE_SECONDS: f32 = 0.003;

pub(super) struct Ending {
    meters: Snapshot,
    /// The frames at the end that have no reference, and those of the fade before them.
    missing: f32,
    fade: f32,
}

impl Ending {
    /// `surplus` is by how many frames the reference outlasts the microphones.
    pub(super) fn new(engine: &Engine, surplus: u64) -> Self {
        let (meters, rate) = (engine.snapshot(), engine.format().sample_rate() as f32);
        let late = -meters.a.delay_ms.unwrap_or(0.0) * rate / 1000.0;
        // With too little look-ahead nothing was cancelled, and the end is like the rest.
        let is_cancelled = meters.trouble.reference_late_ms.is_none();
        Self {
            meters,
            missing: if is_cancelled {
                late - surplus as f32
            } else {
                0.0
            },
            fade: FADE_SECONDS * rate,
        }
    }

    /// Fades `span` of the cleaned microphones, after which `frames_left` of the take follow.
    pub(super) fn apply(&self, channels: &mut [Vec<f32>], span: Range<usize>, frames_left: usize) {
        for (channel, meters) in channels.iter_mut().zip(self.meters.a.echo) {
            if self.missing >= self.fade
                && matches!(meters.state, State::Converging | State::Converged)
            {
                for (to_end, sample) in (frames_left..).zip(channel[span.clone()].iter_mut().rev())
                {
                    *sample *= ((to_end as f32 - self.missing) / self.fade).clamp(0.0, 1.0);
                }
            }
        }
    }
}
