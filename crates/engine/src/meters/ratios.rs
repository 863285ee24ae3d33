//! One microphone's echo meters, averaged while the loudspeaker alone is heard.

use anecho_dsp::level::{TINY, follow, power_to_db};
use anecho_dsp::simd::energy;

use crate::powers::Powers;
use crate::reports::{EchoReport, FilterReport};
use crate::{EchoMeters, Format, State};

/// The time constant of the ratios, in seconds of loudspeaker alone.
const RATIO_SECONDS: f32 = 0.7;
/// The filter counts as converged once its own uncertainty leaves less than this of the echo.
const CONVERGED: f32 = 0.02;
/// The echo beyond the tail is a trouble if it is this large a share of the echo, and at least
/// a quarter of what the filter leaves. Under a voice that never pauses the second is unknown, and
/// the next share is a trouble by itself.
const LONG_ROOM: f32 = 0.003;
const HALL: f32 = 0.012;

/// What one block showed.
pub(crate) struct Observation<'a> {
    /// Of the filter that is heard.
    pub powers: Powers,
    /// The power left by the filter whose responses are captured. The equalizer is designed from
    /// those, so the misalignment must be theirs.
    pub room_error: f32,
    pub output: &'a [f32],
    /// Whether `output` is the block before that of `powers`.
    pub output_is_delayed: bool,
    pub filter: &'a FilterReport,
    pub echo: &'a EchoReport,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Ratios {
    /// The last block's `powers` and `room_error`.
    last: (Powers, f32),
    /// Averages over the loudspeaker alone.
    alone: Powers,
    output: f32,
    reference: f32,
    residual: f32,
    /// The averages of equations (18) and (19) of the listening-room compensation paper.
    silent_error: f32,
    silent_reference: f32,
    share_beyond_tail: f32,
    refine_gain_db: f32,
    /// For how much longer Refine counts as in use.
    refined_seconds: f32,
    proven: bool,
    double_talk: bool,
}

impl Ratios {
    pub fn observe(&mut self, block: &Observation, format: Format) {
        let (filter, echo) = (block.filter, block.echo);
        let now = (block.powers, block.room_error);
        let before = std::mem::replace(&mut self.last, now);
        let (powers, room_error) = if block.output_is_delayed { before } else { now };
        if !filter.active {
            self.double_talk = false;
            return;
        }
        (self.proven, self.double_talk) = (
            echo.proven || self.refined_seconds > 0.0,
            echo.talk.double_talk,
        );
        self.share_beyond_tail = filter.shape.share_beyond_tail;
        self.refined_seconds = (self.refined_seconds - format.block_seconds()).max(0.0);
        if filter.is_refined {
            (self.refined_seconds, self.refine_gain_db) = (RATIO_SECONDS, filter.refine_gain_db);
        }
        if self.double_talk || filter.activity < 0.5 {
            return;
        }
        let share = format.smoothing(RATIO_SECONDS);
        self.alone.follow(powers, share);
        let output = energy(block.output) / format.block() as f32;
        follow(&mut self.output, output, share);
        follow(&mut self.reference, filter.reference_power, share);
        follow(&mut self.residual, filter.residual_power, share);
        if echo.proven && echo.talk.silent {
            follow(&mut self.silent_error, room_error, share);
            follow(&mut self.silent_reference, filter.reference_power, share);
        }
    }

    pub fn tail_is_too_short(&self) -> bool {
        let left = self.alone.error / (self.alone.microphone + TINY);
        self.proven && self.share_beyond_tail > (0.25 * left).clamp(LONG_ROOM, HALL)
    }

    fn is_converged(&self) -> bool {
        self.residual.min(self.alone.error) < CONVERGED * self.alone.estimate
            || self.residual < 0.3 * self.alone.error
    }

    pub fn read(&self) -> EchoMeters {
        let over = |a: f32, b: f32| power_to_db(a) - power_to_db(b);
        let microphone = self.alone.microphone;
        let cancelled = |power| {
            if self.proven {
                over(microphone, power)
            } else {
                0.0
            }
        };
        EchoMeters {
            erl_db: over(self.reference, microphone),
            erle_db: cancelled(self.alone.error),
            total_db: cancelled(self.output),
            state: if !self.proven {
                State::NoEcho
            } else if self.double_talk {
                State::DoubleTalk
            } else if self.is_converged() {
                State::Converged
            } else {
                State::Converging
            },
            refine_gain_db: (self.refined_seconds > 0.0).then_some(self.refine_gain_db),
            misalignment: (self.silent_reference > 0.0)
                .then(|| self.silent_error / self.silent_reference),
        }
    }

    pub fn clear_history(&mut self) {
        self.last = Default::default();
    }
}
