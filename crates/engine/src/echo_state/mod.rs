//! The one place that decides, for each microphone: is there an echo, has its path changed, is
//! someone talking, and whose sound is in the reference? From the filters' success it also
//! [assesses](assessment) the slot as a whole.

mod assessment;
mod balance;
mod both_ways;
mod path_change;
mod performance;
mod presence;
mod residual;
mod spill;
mod talk;

use anecho_dsp::level::smooth;
use anecho_dsp::ring::Ring;

pub use self::assessment::Assessment;
pub(crate) use self::assessment::Assessor;
use self::balance::BalanceDetector;
pub use self::both_ways::{BothWays, Explained, Way};
use self::path_change::PathChangeDetector;
pub(crate) use self::performance::HeardBlock;
use self::presence::EchoDetector;
use self::spill::{Direction, SpillDetector};
use self::talk::TalkDetector;
use super::Format;
use super::analyser::ReferenceFrames;
use super::reports::{EchoReport, FilterReport, TalkReport};

/// The time constant of each echo's power, in seconds of active reference.
const ECHO_POWER_SECONDS: f32 = 0.7;

#[derive(Clone, Copy, Default)]
struct Detectors {
    presence: EchoDetector,
    path: PathChangeDetector,
    balance: BalanceDetector,
    talk: TalkDetector,
    spill: SpillDetector,
    echo_power: f32,
    has_given_path: bool,
}

pub(crate) struct EchoState {
    format: Format,
    both_ways: BothWays,
    detectors: Box<[Detectors]>,
    reports: Box<[EchoReport]>,
    lead: Option<usize>,
}

impl EchoState {
    pub fn new(format: Format) -> Self {
        Self {
            format,
            both_ways: BothWays::new(format),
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

    /// Takes a block of the signals as they come in. `merged` channels only repeat the first.
    pub fn compare(&mut self, microphones: &[Ring], references: &ReferenceFrames, merged: &[bool]) {
        for (index, explained) in self.both_ways.update(microphones, references, merged) {
            let Detectors {
                spill, presence, ..
            } = &mut self.detectors[index];
            spill.judge(explained, presence.proven, self.format);
            presence.follow(spill.direction());
        }
    }

    /// Takes the subtractor's reports on a block. While `frozen`, an echo is neither proven nor
    /// lost. A `plain` filter is told of no change of path.
    pub fn update(&mut self, filters: &[FilterReport], frozen: bool, plain: bool) {
        let microphones = self.detectors.iter_mut().zip(&mut self.reports);
        for (index, ((detectors, report), filter)) in microphones.zip(filters).enumerate() {
            let is_changing = self.both_ways.is_changing(index);
            *report = detectors.update(filter, is_changing, frozen, plain, self.format);
        }
        let power = |&index: &usize| {
            self.detectors[index].echo_power * f32::from(self.reports[index].proven)
        };
        let active = (0..filters.len()).filter(|&index| filters[index].active);
        self.lead = active.max_by(|a, b| power(a).total_cmp(&power(b)));
    }

    /// The delay search has found an echo at this microphone.
    pub fn confirm(&mut self, microphone: usize) {
        let detectors = &mut self.detectors[microphone];
        if detectors.spill.direction() != Direction::LikelySpill {
            detectors.presence.confirm();
        }
    }

    pub fn has_shown_echo(&self, microphone: usize) -> bool {
        let presence = &self.detectors[microphone].presence;
        presence.proven || presence.was_found
    }

    /// Whether any microphone was given its room, or has shown an echo that no spill accounts for.
    pub fn has_true_echo(&self) -> bool {
        self.detectors
            .iter()
            .any(|detectors| detectors.has_given_path || detectors.spill.has_echo())
    }

    /// All that seemed an echo so far was a talker who spills into the reference.
    pub fn forget_echoes(&mut self) {
        for detectors in &mut self.detectors {
            *detectors = Detectors {
                spill: detectors.spill,
                ..Detectors::default()
            };
        }
    }

    /// A microphone's filter now holds a path that is known to be good.
    pub fn accept_given_path(&mut self, microphone: usize) {
        let detectors = &mut self.detectors[microphone];
        detectors.path = PathChangeDetector::default();
        detectors.presence.accept_given_path();
        detectors.has_given_path = true;
        self.reports[microphone].proven = true;
    }

    pub fn continue_from(&mut self, other: &Self) {
        self.detectors.copy_from_slice(&other.detectors);
    }

    pub fn clear_history(&mut self) {
        self.both_ways.clear();
    }

    pub fn forget(&mut self) {
        self.both_ways.clear();
        self.detectors.fill(Detectors::default());
        self.reports.fill(EchoReport::default());
    }
}

impl Detectors {
    fn update(
        &mut self,
        filter: &FilterReport,
        is_changing: bool,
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
        let (mut change, cross_talk) = (None, self.spill.update(filter, format));
        if let Some(statistics) = &filter.statistics {
            self.path.observe(statistics, format);
            if !cross_talk {
                self.talk.observe_levels(filter, format);
            }
            if !frozen && !cross_talk {
                self.presence
                    .update(statistics, filter.activity, is_changing, format);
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
            was_found: self.presence.was_found,
            has_echo: self.presence.has_echo(),
            change: change.filter(|_| !plain),
            suspects_change: self.path.is_measuring(),
            divergence_score: self.path.divergence_score(),
            mismatch: self.path.mismatch(),
            spill_lag: self.spill.lag(),
            is_in_reference: self.spill.fills_reference(self.has_given_path),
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
