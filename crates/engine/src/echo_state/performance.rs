//! Estimates how well one microphone's filter does, from the moments when the loudspeaker alone is
//! heard.

use anecho_dsp::level::{power_to_db, smooth};

use crate::powers::Powers;
use crate::reports::{EchoReport, FilterReport, PerformanceReport, RATIO_SECONDS};
use crate::{Format, State};

/// The filter counts as converged once its own uncertainty leaves less than this of the echo.
const CONVERGED: f32 = 0.02;

/// What the subtractor left of one block.
#[derive(Clone, Copy, Default)]
pub(crate) struct Residue {
    /// Of the filter that is heard.
    pub powers: Powers,
    /// The power left by the filter whose responses are captured. The equalizer is designed from
    /// those, so the misalignment must be theirs.
    pub room_error: f32,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Performance {
    last: Residue,
    /// Averages over the loudspeaker alone.
    alone: Powers,
    reference: f32,
    residual: f32,
    /// The averages of equations (18) and (19) of the listening-room compensation paper.
    silent_error: f32,
    silent_reference: f32,
    /// For how much longer Refine counts as in use.
    refined_seconds: f32,
    proven: bool,
    double_talk: bool,
}

impl Performance {
    /// Returns whether the loudspeaker alone was heard. Unless `live`, the averages take the block
    /// before, which is the one that the output has reached.
    pub fn update(
        &mut self,
        now: Residue,
        filter: &FilterReport,
        echo: &EchoReport,
        live: bool,
        format: Format,
    ) -> bool {
        let before = std::mem::replace(&mut self.last, now);
        let Residue { powers, room_error } = if live { now } else { before };
        if !filter.active {
            self.double_talk = false;
            return false;
        }
        self.proven = echo.proven || self.refined_seconds > 0.0;
        self.double_talk = echo.talk.double_talk;
        self.refined_seconds = match filter.is_refined {
            true => RATIO_SECONDS,
            false => (self.refined_seconds - format.block_seconds()).max(0.0),
        };
        if self.double_talk || filter.activity < 0.5 {
            return false;
        }
        let share = format.smoothing(RATIO_SECONDS);
        self.alone.smooth(powers, share);
        smooth(&mut self.reference, filter.reference_power, share);
        smooth(&mut self.residual, filter.residual_power, share);
        if echo.proven && echo.talk.silent {
            smooth(&mut self.silent_error, room_error, share);
            smooth(&mut self.silent_reference, filter.reference_power, share);
        }
        true
    }

    fn is_converged(&self) -> bool {
        self.residual.min(self.alone.error) < CONVERGED * self.alone.estimate
            || self.residual < 0.3 * self.alone.error
    }

    pub fn report(&self) -> PerformanceReport {
        let erle_db = power_to_db(self.alone.microphone) - power_to_db(self.alone.error);
        PerformanceReport {
            state: if !self.proven {
                State::NoEcho
            } else if self.double_talk {
                State::DoubleTalk
            } else if self.is_converged() {
                State::Converged
            } else {
                State::Converging
            },
            powers: self.alone,
            reference_power: self.reference,
            erle_db: if self.proven { erle_db } else { 0.0 },
            misalignment: (self.silent_reference > 0.0)
                .then(|| self.silent_error / self.silent_reference),
            is_refined: self.refined_seconds > 0.0,
        }
    }

    pub fn clear_history(&mut self) {
        self.last = Residue::default();
    }
}
