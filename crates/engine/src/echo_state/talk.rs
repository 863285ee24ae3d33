//! Decides how much of the error is someone at the near end.
//!
//! There is a talker while the error's share of the microphone, across the whole band, is far above
//! what the filter usually leaves. Each bin's own Kalman step already falls under a talker, but not
//! to zero, and that is enough to learn a held note that the loudspeaker plays too. The singer's
//! other harmonics give it away here.

use anecho_dsp::level::{TINY, smooth};

use crate::Format;
use crate::powers::Powers;
use crate::reports::{ErrorLevel, FilterReport, TalkReport};

const POWER_SECONDS: f32 = 0.03;
/// How fast the usual share follows a smaller and a larger one, in nepers a second.
const FALL_PER_SECOND: f32 = 2.0;
const RISE_PER_SECOND: f32 = 0.2;
/// The rise while the filter plainly lags behind its path, so that the error is no talker.
const LAGGING_RISE_PER_SECOND: f32 = 15.0;
/// An error up to this many times the usual is no talker.
const TOLERANCE: f32 = 10.0;
/// The filter never stops altogether, in case the error is echo after all.
const LEAST_STEP: f32 = 0.02;
/// Double talk is reported while the error has this many times the power that noise and echo usually
/// give it, and for the next time after.
const DOUBLE_TALK: f32 = 4.0;
const HANGOVER_SECONDS: f32 = 0.25;
const NEAR_END_RELEASE_SECONDS: f32 = 0.04;
/// The normalised cross-correlation of microphone and estimate above which the near end is silent,
/// as in the listening-room compensation paper.
const SILENT_CORRELATION: f32 = 0.9;

/// The error's share of the microphone, now and in the quieter moments.
#[derive(Clone, Copy)]
struct Share {
    now: ErrorLevel,
    usual: f32,
}

impl Default for Share {
    fn default() -> Self {
        Self {
            now: ErrorLevel::default(),
            usual: 1.0,
        }
    }
}

impl Share {
    fn update(&mut self, block: ErrorLevel, filter: &FilterReport, format: Format) {
        let (now, share) = (&mut self.now, format.smoothing(POWER_SECONDS));
        smooth(&mut now.error, block.error, share);
        smooth(&mut now.microphone, block.microphone, share);
        let rate = if now.error > self.usual * now.microphone {
            RISE_PER_SECOND + filter.lag * LAGGING_RISE_PER_SECOND
        } else {
            -FALL_PER_SECOND
        };
        let growth = 1.0 + rate * filter.activity * format.block_seconds();
        self.usual = (self.usual * growth).clamp(1e-4, 1.0);
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct TalkDetector {
    by_power: Share,
    /// By this one bin that is yet to be learnt does not stop the learning.
    by_breadth: Share,
    hangover_seconds: f32,
    powers: Powers,
    expected_power: f32,
    /// The error's power at its recent least.
    noise_power: Option<f32>,
    near_end_power: f32,
    residual_power: f32,
}

impl TalkDetector {
    /// Takes every block.
    pub fn observe_powers(&mut self, filter: &FilterReport, format: Format) {
        self.hangover_seconds = (self.hangover_seconds - format.block_seconds()).max(0.0);
        let share = format.smoothing(POWER_SECONDS);
        self.powers.smooth(filter.powers, share);
        smooth(&mut self.expected_power, filter.residual_power, share);

        self.residual_power = filter.residual_power.min(filter.powers.error);
        let near_end = filter.powers.error - 0.5 * self.residual_power;
        let release = format.smoothing(NEAR_END_RELEASE_SECONDS);
        smooth(&mut self.near_end_power, near_end, release);
        self.near_end_power = self.near_end_power.max(near_end);
    }

    /// Takes each block that has an estimate.
    pub fn observe_levels(&mut self, filter: &FilterReport, format: Format) {
        let error = self.powers.error.max(filter.powers.error);
        let rise = 1.0 + RISE_PER_SECOND * format.block_seconds();
        self.noise_power = Some(
            self.noise_power
                .map_or(error, |noise| error.min(noise * rise)),
        );
        self.by_power.update(filter.by_power, filter, format);
        self.by_breadth.update(filter.by_breadth, filter, format);
        let echo = self.expected_power + self.by_power.usual * self.powers.estimate;
        let expected = echo + self.noise_power.unwrap_or(0.0);
        // In the reference's pauses the error is all noise, and that is no talker.
        if self.powers.error > DOUBLE_TALK * expected && filter.activity > 0.5 {
            self.hangover_seconds = HANGOVER_SECONDS;
        }
    }

    /// The path has changed, so what the filter used to leave says nothing.
    pub fn forget_levels(&mut self) {
        (self.by_power, self.by_breadth, self.hangover_seconds) = Default::default();
    }

    pub fn report(&self) -> TalkReport {
        let Powers {
            microphone,
            estimate,
            error,
        } = self.powers;
        let cross = 0.5 * (microphone + estimate - error);
        let correlated = cross > SILENT_CORRELATION * (microphone * estimate).sqrt();
        let double_talk = self.hangover_seconds > 0.0;
        TalkReport {
            double_talk,
            cross_talk: false,
            // Correlation is also low while the filter is far off, and that it knows of itself.
            silent: !double_talk && (correlated || self.expected_power > 0.5 * error),
            step_limit: self.step_limit(),
            near_end_power: self.near_end_power,
            residual_power: self.residual_power,
            share_left: error / (microphone + TINY),
            usual_share_left: self.by_power.usual,
        }
    }

    fn step_limit(&self) -> f32 {
        let Share { now, usual } = self.by_breadth;
        (TOLERANCE * usual * now.microphone / (now.error + TINY))
            .powi(2)
            .clamp(LEAST_STEP, 1.0)
    }
}
