//! Estimates how well one microphone's filter does.

use anecho_dsp::level::smooth;

use super::residual::{Analysis, ResidualEstimator};
use crate::powers::Powers;
use crate::reports::{EchoReport, FilterReport, PerformanceReport, RATIO_SECONDS};
use crate::{Format, Residual, State};

/// The filter counts as converged once it removes this much, or else the next figure if its own
/// uncertainty explains less than the next share of what it leaves: a noisy room allows no more.
const CONVERGED_DB: f32 = 17.0;
const LEAST_CONVERGED_DB: f32 = 10.0;
const UNCERTAIN_SHARE: f32 = 0.3;

/// One block of the subtractor's work.
#[derive(Clone, Copy)]
pub(crate) struct HeardBlock<'a> {
    /// The microphone, and the estimate that is heard.
    pub signals: [&'a [f32]; 2],
    pub powers: Powers,
    /// The power left by the filter whose responses are captured. The equalizer is designed from
    /// those, so the misalignment must be theirs.
    pub room_error: f32,
}

pub(super) struct Performance {
    estimator: ResidualEstimator,
    averages: Averages,
}

#[derive(Clone, Copy, Default)]
struct Averages {
    /// The last block's powers and room error.
    last: (Powers, f32),
    /// Over the loudspeaker alone: the powers, and the error that the filter expects.
    alone: Powers,
    expected: f32,
    /// The averages of equations (18) and (19) of the listening-room compensation paper.
    silent_error: f32,
    silent_reference: f32,
    /// For how much longer Refine counts as in use.
    refined_seconds: f32,
    proven: bool,
    double_talk: bool,
}

impl Averages {
    /// Unless `live`, it takes the block before, which is the one that the output has reached.
    fn update(
        &mut self,
        now: (Powers, f32),
        filter: &FilterReport,
        echo: &EchoReport,
        live: bool,
        format: Format,
    ) -> bool {
        let before = std::mem::replace(&mut self.last, now);
        let (powers, room_error) = if live { now } else { before };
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
        smooth(&mut self.expected, filter.residual_power, share);
        if echo.proven && echo.talk.silent {
            smooth(&mut self.silent_error, room_error, share);
            smooth(&mut self.silent_reference, filter.reference_power, share);
        }
        true
    }
}

impl Performance {
    pub fn new(analysis: &Analysis, microphone: usize) -> Self {
        Self {
            estimator: ResidualEstimator::new(analysis, microphone),
            averages: Averages::default(),
        }
    }

    /// Returns whether the loudspeaker alone was heard.
    pub fn update(
        &mut self,
        block: HeardBlock,
        filter: &FilterReport,
        echo: &EchoReport,
        live: bool,
        analysis: &mut Analysis,
    ) -> bool {
        if echo.change.is_some_and(|change| change.is_real()) && !filter.is_refined {
            self.estimator.restart(None);
        }
        self.estimator
            .update(block.signals, filter, echo.talk.silent, analysis);
        let now = (block.powers, block.room_error);
        (self.averages).update(now, filter, echo, live, analysis.format)
    }

    /// What the filter leaves, if that is known well enough to steer by.
    pub fn settled_residual(&self) -> Option<Residual> {
        self.estimator.settled()
    }

    pub fn report(&self) -> PerformanceReport {
        let averages = &self.averages;
        let residual = self.estimator.residual().unwrap_or_default();
        let is_sure = averages.expected < UNCERTAIN_SHARE * averages.alone.error;
        let least_db = if is_sure {
            LEAST_CONVERGED_DB
        } else {
            CONVERGED_DB
        };
        PerformanceReport {
            state: if !averages.proven {
                State::NoEcho
            } else if averages.double_talk {
                State::DoubleTalk
            } else if residual.erle_db >= least_db {
                State::Converged
            } else {
                State::Converging
            },
            powers: averages.alone,
            erl_db: residual.erl_db,
            erle_db: if averages.proven {
                residual.erle_db
            } else {
                0.0
            },
            misalignment: (averages.silent_reference > 0.0)
                .then(|| averages.silent_error / averages.silent_reference),
            is_refined: averages.refined_seconds > 0.0,
        }
    }

    /// The filter starts again, from a saved response that left so much or from nothing.
    pub fn restart(&mut self, remembered: Option<Residual>) {
        self.estimator.restart(remembered);
        self.averages = Averages {
            proven: remembered.is_some(),
            ..Averages::default()
        };
    }

    pub fn clear_history(&mut self) {
        self.estimator.clear_history();
        self.averages.last = Default::default();
    }
}
