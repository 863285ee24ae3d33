//! The one place that decides, for each microphone: is there an echo, has its path changed, and is
//! someone talking? From the filters' success it also [assesses](assessment) the slot as a whole.

mod assessment;
mod balance;
mod cross_talk;
mod lateness;
mod path_change;
mod performance;
mod presence;
mod talk;

use anecho_dsp::level::smooth;

pub use self::assessment::Assessment;
pub(crate) use self::assessment::Assessor;
use self::balance::BalanceDetector;
use self::cross_talk::CrossTalkDetector;
pub use self::lateness::{Lateness, leads_within_latency};
use self::path_change::PathChangeDetector;
pub(crate) use self::performance::Residue;
use self::presence::EchoDetector;
use self::talk::TalkDetector;
use super::Format;
use super::reports::{EchoReport, FilterReport, TalkReport};

/// The time constant of each echo's power, in seconds of active reference.
const ECHO_POWER_SECONDS: f32 = 0.7;

#[derive(Clone, Copy, Default)]
struct Detectors {
    presence: EchoDetector,
    path: PathChangeDetector,
    balance: BalanceDetector,
    talk: TalkDetector,
    cross_talk: CrossTalkDetector,
    echo_power: f32,
}

pub(crate) struct EchoState {
    format: Format,
    detectors: Box<[Detectors]>,
    reports: Box<[EchoReport]>,
    lead: Option<usize>,
}

impl EchoState {
    pub fn new(format: Format) -> Self {
        Self {
            format,
            detectors: vec![Detectors::default(); format.microphones()].into(),
            reports: vec![EchoReport::default(); format.microphones()].into(),
            lead: None,
        }
    }

    /// By microphone.
    pub fn reports(&self) -> &[EchoReport] {
        &self.reports
    }

    /// The active microphone that hears the loudest echo.
    pub fn lead(&self) -> Option<usize> {
        self.lead
    }

    /// Takes the subtractor's reports on a block. While `frozen`, an echo is neither proven nor
    /// lost. A `plain` filter is told of no change of path.
    pub fn update(&mut self, filters: &[FilterReport], frozen: bool, plain: bool) {
        let microphones = self.detectors.iter_mut().zip(&mut self.reports);
        for ((detectors, report), filter) in microphones.zip(filters) {
            *report = detectors.update(filter, frozen, plain, self.format);
        }
        let power = |&index: &usize| {
            self.detectors[index].echo_power * f32::from(self.reports[index].proven)
        };
        let active = (0..filters.len()).filter(|&index| filters[index].active);
        self.lead = active.max_by(|a, b| power(a).total_cmp(&power(b)));
    }

    /// The delay search has found an echo within the filters' reach, in the sum of the active
    /// microphones.
    pub fn confirm(&mut self, filters: &[FilterReport]) {
        let alone = filters.iter().filter(|filter| filter.active).count() == 1;
        for (detectors, filter) in self.detectors.iter_mut().zip(filters) {
            if filter.active {
                detectors.presence.confirm(alone);
            }
        }
    }

    /// The delay search has found an echo at this very microphone.
    pub fn confirm_microphone(&mut self, microphone: usize) {
        self.detectors[microphone].presence.confirm(true);
    }

    /// The delay search has found the near talker in the reference. If `before_any_echo`, all that
    /// seemed an echo so far was that talker.
    pub fn expect_cross_talk(&mut self, before_any_echo: bool) {
        for detectors in &mut self.detectors {
            if before_any_echo {
                *detectors = Detectors {
                    cross_talk: detectors.cross_talk,
                    ..Detectors::default()
                };
            }
            detectors.cross_talk.expect();
        }
    }

    /// A microphone's filter now holds a path that is known to be good.
    pub fn accept_given_path(&mut self, microphone: usize) {
        let detectors = &mut self.detectors[microphone];
        detectors.path = PathChangeDetector::default();
        detectors.presence.accept_given_path();
        self.reports[microphone].proven = true;
    }

    pub fn continue_from(&mut self, other: &Self) {
        self.detectors.copy_from_slice(&other.detectors);
    }

    pub fn forget(&mut self) {
        self.detectors.fill(Detectors::default());
        self.reports.fill(EchoReport::default());
    }
}

impl Detectors {
    fn update(
        &mut self,
        filter: &FilterReport,
        frozen: bool,
        plain: bool,
        format: Format,
    ) -> EchoReport {
        let share = format.smoothing(ECHO_POWER_SECONDS) * filter.activity;
        smooth(&mut self.echo_power, filter.powers.estimate, share);
        self.talk.observe_powers(filter, format);
        if filter.has_new_path {
            self.talk.forget_levels();
            self.balance = BalanceDetector::default();
        }
        let (mut change, cross_talk) = (None, self.cross_talk.update(filter, format));
        if let Some(statistics) = &filter.statistics {
            self.path.observe(statistics, format);
            if !cross_talk {
                self.talk.observe_levels(filter, format);
            }
            if !frozen && !cross_talk {
                self.presence.update(statistics, filter.activity, format);
                change = self
                    .path
                    .detect(statistics, self.presence.quality(), format);
                if format.references() > 1 && self.presence.proven {
                    change = change.or(self.balance.detect(filter, &self.talk.report(), format));
                }
            }
        } else if plain && filter.active {
            // The papers' filters measure no fit, and when plain they are trusted.
            self.talk.observe_levels(filter, format);
            self.presence.proven |= filter.powers.estimate > 0.0;
        }
        if filter.is_refined
            && !frozen
            && filter
                .refined_errors
                .is_some_and(|errors| errors.benefit > 0.0 && errors.refined < errors.microphone)
        {
            self.presence.prove();
        }
        if let Some(change) = &change {
            self.presence.follow_change(change);
            if change.is_real() && !plain {
                self.talk.forget_levels();
            }
        }
        let talk = self.talk.report();
        EchoReport {
            proven: self.presence.proven,
            has_echo: self.presence.has_echo(),
            change: change.filter(|_| !plain),
            suspects_change: self.path.is_measuring(),
            divergence_score: self.path.divergence_score(),
            mismatch: self.path.mismatch(),
            talk: TalkReport {
                cross_talk,
                double_talk: talk.double_talk || cross_talk,
                silent: talk.silent && !cross_talk,
                step_limit: talk.step_limit * f32::from(!cross_talk),
                ..talk
            },
        }
    }
}
