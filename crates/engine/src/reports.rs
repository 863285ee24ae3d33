//! What the stages tell each other: plain values, which [`chain`](super::chain) passes on.

use anecho_dsp::floats::Floats;
use anecho_dsp::level::TINY;

use super::powers::Powers;
use super::{Format, MAX_REFERENCES, State};

/// The subtractor's report on one microphone's last block. It describes the Kalman filter wherever
/// one runs. A plain filter of the papers fills in only the powers, the levels and the activity.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct FilterReport {
    /// False for a silent or disabled microphone.
    pub active: bool,
    pub powers: Powers,
    /// The aligned reference's, over all channels.
    pub reference_power: f32,
    /// By channel, in the judged bins and on a scale of their own.
    pub channel_powers: [f32; MAX_REFERENCES],
    /// From 0 in the reference's pauses to 1 at its usual level.
    pub activity: f32,
    /// `None` if the block had no estimate to measure.
    pub statistics: Option<ErrorStatistics>,
    /// Summed over the bins as powers, and as fourth roots of powers, which one loud bin cannot
    /// sway.
    pub by_power: ErrorLevel,
    pub by_breadth: ErrorLevel,
    /// The power of the echo that the filter expects to have left.
    pub residual_power: f32,
    pub shape: EchoShape,
    /// From 0 to 1: how plainly the filter lags behind a path that has changed.
    pub lag: f32,
    /// Seconds of active reference since the start or the last change of path.
    pub age: f32,
    /// How many samples late the echo was on the estimate, and the inverse of that measurement's
    /// variance.
    pub lateness: (f32, f32),
    /// By how many samples the filter has just moved its response later, of its own accord.
    pub time_shift: f32,
    /// Whether the filter keeps a path from before a change, and whether it saved that just now.
    pub has_saved_path: bool,
    pub has_just_saved: bool,
    /// Whether the filter has just begun to learn another loudspeaker or arrival.
    pub has_new_path: bool,
    /// Whether such a path has yet to show what it holds.
    pub is_trying_path: bool,
    /// Whether Refine's filter is heard. It can prove an echo that the Kalman filter cannot.
    pub is_refined: bool,
    /// Whether it is, and models the device well.
    pub is_faithful: bool,
    /// Samples from the filters' start to the earliest arrival in that filter, heard or not.
    pub onset: Option<isize>,
    /// How much less that leaves than the Kalman filter.
    pub refine_gain_db: f32,
    /// `None` unless that filter had an estimate to compare, heard or not.
    pub refined_errors: Option<RefinedErrors>,
}

/// One block, with Refine's correction and without.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RefinedErrors {
    /// The mean over the bins of the correction's benefit, from -1 to 1.
    pub benefit: f32,
    /// The powers of both errors and of the microphone, on one scale.
    pub kalman: f32,
    pub refined: f32,
    pub microphone: f32,
}

/// What a proven filter's weights say of the echo.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct EchoShape {
    /// The samples by which the filters could start later, and lose little.
    pub start: usize,
    /// The share of the echo's power that comes after the heard filter's end, once that has settled.
    pub share_beyond_tail: Option<f32>,
}

/// The error and the microphone on one scale.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ErrorLevel {
    pub error: f32,
    pub microphone: f32,
}

/// Sums over the bins of the error E and the estimate Y, each term over |E|² + |Y|². Every bin so
/// counts alike, and a note that the talker shares with the loudspeaker cannot sway them.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ErrorStatistics {
    /// Re(E·Y*), its square, |Y|² and |E|².
    pub cross: f32,
    pub cross_squared: f32,
    pub estimate: f32,
    pub error: f32,
    pub bins: f32,
    /// How far E is below the microphone, from -1 to 1, and its square.
    pub benefit: f32,
    pub benefit_squared: f32,
}

impl ErrorStatistics {
    /// 1 if the estimate fills a tenth of the bins, and near 0 if it is lost in the microphone's noise.
    pub fn audibility(&self) -> f32 {
        (10.0 * self.estimate / (self.bins + TINY)).min(1.0).powi(2)
    }

    /// Adds a block to sums that keep the share `keep` of their past.
    pub fn accumulate(&mut self, block: &Self, keep: f32) {
        self.cross = keep * self.cross + block.cross;
        self.cross_squared = keep * keep * self.cross_squared + block.cross_squared + TINY;
        self.estimate = keep * self.estimate + block.estimate + TINY;
        self.error = keep * self.error + block.error + TINY;
        self.bins = keep * self.bins + block.bins;
        self.benefit = keep * self.benefit + block.benefit;
        self.benefit_squared = keep * keep * self.benefit_squared + block.benefit_squared + TINY;
    }
}

/// What the Kalman filter expects of the echo, by bin of a two-block transform.
#[derive(Clone, Copy)]
pub(crate) struct EchoSpectra<'a> {
    /// The power of the echo that its uncertainty leaves.
    pub residual: &'a Floats,
    /// The reference's power as a lossless room would return it.
    pub reference: &'a Floats,
    /// The reference's power in the newest frame.
    pub newest: &'a Floats,
    /// The most of those which the microphone's level allows to be echo.
    pub coupling: &'a Floats,
    /// Turns those powers into densities that are 1 for white noise of unit power.
    pub to_density: &'a Floats,
}

/// The Kalman filter's last block of one microphone, for Refine to learn from.
#[derive(Clone, Copy)]
pub(crate) struct FilterBlock<'a> {
    pub microphone: &'a [f32],
    pub estimate: &'a [f32],
    /// The level at which the microphone clips, while it does.
    pub rail: Option<f32>,
}

/// Where the filters stand on the reference.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Placement {
    /// Where Refine's filter starts, in samples on a scale on which the echo stays in place. Drift
    /// and jumps of the delay do not change it, but a move of the filters does.
    pub origin: isize,
    /// The blocks from there to the adaptive filters' common start.
    pub lead: usize,
}

/// The start of a path that the filter has kept from before a change.
pub(crate) struct SavedPath<'a> {
    pub reference: usize,
    /// Samples from the filters' start to `response`.
    pub delay: usize,
    pub response: &'a [f32],
}

/// The guard's verdict on one microphone's estimate.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct GuardReport {
    /// Whether subtracting it has lately made the microphone louder.
    pub harms: bool,
    /// Whether it took away most of the last block.
    pub helps: bool,
}

/// The echo state's decisions about one microphone.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct EchoReport {
    /// Whether the estimate has shown that there is an echo.
    pub proven: bool,
    /// Whether there is an echo, even one that the filter cannot model.
    pub has_echo: bool,
    /// Whether the signals themselves have ever shown an echo. A filter can feign one, by following
    /// a held note.
    pub was_found: bool,
    pub change: Option<PathChanged>,
    /// Whether a change is suspected, and being measured.
    pub suspects_change: bool,
    /// In standard deviations, how surely the estimate has made the last blocks worse.
    pub divergence_score: f32,
    /// The power of the echo that a change of path has just left, over the estimate's.
    pub mismatch: f32,
    /// If the microphone's sound spills into the reference, the samples by which it is later in the
    /// microphone. That is usually negative.
    pub spill_lag: Option<f32>,
    /// Whether the reference hardly ever holds anything else, so that nothing may be removed.
    pub is_in_reference: bool,
    pub talk: TalkReport,
}

/// How much of the error is the near end.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TalkReport {
    /// Whether someone speaks over the echo, or did a moment ago.
    pub double_talk: bool,
    /// Whether the reference holds little but the talker, who spills into it.
    pub cross_talk: bool,
    /// Whether the near end is surely silent.
    pub silent: bool,
    /// From 0 to 1: the share of its step that the Kalman filter may take.
    pub step_limit: f32,
    /// The error's power, as the near end's part and the echo's.
    pub near_end_power: f32,
    pub residual_power: f32,
    /// The share of the microphone's power that the filter leaves now, and in the quieter moments.
    pub share_left: f32,
    pub usual_share_left: f32,
}

/// The time constant of a [`PerformanceReport`]'s powers, in seconds of loudspeaker alone.
pub(crate) const RATIO_SECONDS: f32 = 0.7;

/// How well one microphone's filter does.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PerformanceReport {
    pub state: State,
    /// While the loudspeaker alone is heard.
    pub powers: Powers,
    pub erl_db: f32,
    /// 0 until an echo is proven.
    pub erle_db: f32,
    /// As [`EchoMeters::misalignment`](crate::EchoMeters::misalignment).
    pub misalignment: Option<f32>,
    /// Whether Refine's filter is in use, or was a moment ago.
    pub is_refined: bool,
}

/// An abrupt change of the echo path.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PathChanged {
    /// What the old estimate is best multiplied by: the step of a volume change, and near zero
    /// after a move.
    pub gain: f32,
    /// The error that then remains, over the old estimate's power.
    pub unexplained: f32,
    /// From 0 to 1: how good the old estimate was. One that was poor anyway tells of no change in
    /// the room, only of a step that is too large.
    pub prior_quality: f32,
}

impl PathChanged {
    /// Whether the room changed, and not just the filter's luck.
    pub fn is_real(&self) -> bool {
        self.prior_quality > 0.5
    }

    /// The new echo's power over the old estimate's.
    pub fn power_ratio(&self) -> f32 {
        self.gain * self.gain + self.unexplained
    }
}

/// The reference is read at another delay from this block on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DelayChanged {
    /// The echo is where it was, and the filters start this many samples later.
    Shift(isize),
    /// The same, but only to make room for an earlier arrival, so the later ones keep their paths.
    Extend(isize),
    /// The saved path is back, with this much more relative uncertainty.
    PathReturned { added_variance: f32 },
}

/// The delay search has found an echo that a microphone's filter leaves.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ArrivalFound {
    pub microphone: usize,
    /// The reference channels that it may come from.
    pub references: [bool; MAX_REFERENCES],
    /// Samples from the filters' start to where a path for it should start.
    pub start: usize,
    /// The most of the microphone's power that it can have.
    pub share: f32,
}

/// What is known of the echo's timing.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct DelayReport {
    /// Samples from the reference to the echo, look-ahead counted in: as found, and as the user
    /// gives it.
    pub found_onset: Option<f32>,
    pub manual_onset: Option<f32>,
    pub drift_ppm: f32,
    /// Whether the drift is too fast, or has used up the delay that correcting it needs.
    pub drift_is_uncorrected: bool,
    /// Whether the echo starts before the filters can, or so close to it that it is cut off.
    pub reference_is_late: bool,
}

impl DelayReport {
    /// How long after the reference the echo starts, with so many samples of look-ahead taken out.
    pub fn delay_ms(&self, lookahead: usize, format: Format) -> Option<f32> {
        let onset = self.manual_onset.or(self.found_onset)?;
        Some(format.ms(onset - lookahead as f32))
    }
}
