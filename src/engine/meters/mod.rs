//! One microphone's echo meters, and the detector that tells them when the near end is silent.

use super::{EchoMeters, Format, State};
use crate::dsp::level::{TINY, follow, power_to_db};
use crate::engine::subtractor::guard::Powers;

const QUICK_SECONDS: f32 = 0.03;
/// The time constant of the ratios, in seconds of loudspeaker alone.
const RATIO_SECONDS: f32 = 0.7;
/// The near end talks if the error is this many times what echo and noise account for.
const TALK: f32 = 5.0;
const HANGOVER_SECONDS: f32 = 0.25;
/// How fast the noise floor and the usual leak may rise, in nepers a second.
const RISE_PER_SECOND: f32 = 0.4;
const LEAK_FALL_PER_SECOND: f32 = 3.0;
/// The normalised cross-correlation of microphone and estimate above which the near end is silent.
const SILENT_CORRELATION: f32 = 0.9;
/// The filter counts as converged once its own uncertainty leaves less than this of the echo.
const CONVERGED: f32 = 0.02;
/// The echo beyond the tail is a trouble if it is this large a share of the echo, and at least
/// a quarter of what the filter leaves.
const LONG_ROOM: f32 = 0.003;

/// What one block showed.
pub(super) struct Observation {
    pub powers: Powers,
    pub output: f32,
    pub reference: f32,
    /// From 0 in the reference's pauses to 1 at its usual level.
    pub activity: f32,
    /// The power of echo that the filter expects to have left.
    pub uncertain: f32,
    pub proven: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Meters {
    quick: Powers,
    quick_uncertain: f32,
    floor: f32,
    /// The error over the estimate while the loudspeaker is alone.
    leak: f32,
    talk_seconds: f32,
    /// Averages over the loudspeaker alone.
    alone: Powers,
    output: f32,
    reference: f32,
    uncertain: f32,
    /// The averages of equations (18) and (19) of the listening-room compensation paper.
    silent_error: f32,
    silent_reference: f32,
    pub share_beyond_tail: f32,
    proven: bool,
}

impl Default for Meters {
    fn default() -> Self {
        Self {
            quick: Powers::default(),
            quick_uncertain: 0.0,
            floor: f32::MAX,
            leak: 0.3,
            talk_seconds: 0.0,
            alone: Powers::default(),
            output: 0.0,
            reference: 0.0,
            uncertain: 0.0,
            silent_error: 0.0,
            silent_reference: 0.0,
            share_beyond_tail: 0.0,
            proven: false,
        }
    }
}

impl Meters {
    pub fn observe(&mut self, block: &Observation, format: Format) {
        self.proven = block.proven;
        self.detect_talk(block, format);
        if self.talk_seconds > 0.0 || block.activity < 0.5 {
            return;
        }
        let share = format.smoothing(RATIO_SECONDS);
        self.alone.follow(block.powers, share);
        follow(&mut self.output, block.output, share);
        follow(&mut self.reference, block.reference, share);
        follow(&mut self.uncertain, block.uncertain, share);

        // Correlation is also low while the filter is far off, and that it knows of itself.
        let quick = &self.quick;
        let cross = 0.5 * (quick.microphone + quick.estimate - quick.error);
        let correlated = cross > SILENT_CORRELATION * (quick.microphone * quick.estimate).sqrt();
        if block.proven && (correlated || self.quick_uncertain > 0.5 * quick.error) {
            follow(&mut self.silent_error, block.powers.error, share);
            follow(&mut self.silent_reference, block.reference, share);
        }
    }

    fn detect_talk(&mut self, block: &Observation, format: Format) {
        let (seconds, share) = (format.block_seconds(), format.smoothing(QUICK_SECONDS));
        self.quick.follow(block.powers, share);
        follow(&mut self.quick_uncertain, block.uncertain, share);
        let Powers {
            error, estimate, ..
        } = self.quick;
        self.floor =
            (self.floor * (1.0 + RISE_PER_SECOND * seconds)).min(error.max(block.powers.error));
        let expected = self.leak * estimate + self.quick_uncertain + self.floor;
        if block.activity > 0.5 {
            let rate = if error > expected {
                RISE_PER_SECOND * 2.0
            } else {
                -LEAK_FALL_PER_SECOND
            };
            self.leak = (self.leak * (1.0 + rate * seconds)).clamp(1e-3, 1.0);
        }
        self.talk_seconds = if error > TALK * expected && block.proven {
            HANGOVER_SECONDS
        } else {
            (self.talk_seconds - seconds).max(0.0)
        };
    }

    /// The share of the microphone's power that the filter leaves just now.
    pub fn left(&self) -> f32 {
        self.quick.error / (self.quick.microphone + TINY)
    }

    /// The power of the echo, when there is one.
    pub fn echo_power(&self) -> f32 {
        if self.proven {
            self.alone.microphone
        } else {
            0.0
        }
    }

    pub fn tail_is_too_short(&self) -> bool {
        let left = self.alone.error / (self.alone.microphone + TINY);
        self.proven && self.share_beyond_tail > LONG_ROOM.max(0.25 * left)
    }

    fn is_converged(&self) -> bool {
        self.proven
            && (self.uncertain.min(self.alone.error) < CONVERGED * self.alone.estimate
                || self.uncertain < 0.3 * self.alone.error)
    }

    pub fn read(&self, reference_is_active: bool) -> EchoMeters {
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
            } else if self.talk_seconds > 0.0 && reference_is_active {
                State::DoubleTalk
            } else if self.is_converged() {
                State::Converged
            } else {
                State::Converging
            },
            misalignment: (self.silent_reference > 0.0)
                .then(|| self.silent_error / self.silent_reference),
        }
    }
}
