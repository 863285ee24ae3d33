//! What happens to the subtractor between blocks.

use std::sync::Arc;

use super::distortion::Distortion;
use super::fade::Fade;
use super::filters::Filters;
use super::kalman::Kalman;
use super::stage::Subtractor;
use crate::MAX_MICROPHONES;
use crate::refined_filter::RefinedFilter;
use crate::reports::{ArrivalFound, DelayChanged, EchoReport, EchoShape, FilterReport, Placement};

/// How often each microphone's paths are checked against its room.
const REVIEW_BLOCKS: usize = 2 * MAX_MICROPHONES;
/// Before this age, the end of a filter holds more noise than room.
const SETTLED_SECONDS: f32 = 2.0;

/// The reference's past.
impl Subtractor {
    /// See [`Filters::follow_duplicates`].
    pub fn follow_references(&mut self, same_as_first: &[bool]) -> bool {
        self.filters.follow_duplicates(same_as_first)
    }

    /// The history must be given anew after a change.
    pub fn place(&mut self, placement: Placement) {
        self.filters.place(placement);
    }

    /// Empties the history. Returns how many blocks of each channel
    /// [`push_history`](Self::push_history) wants, oldest first, before
    /// [`end_history`](Self::end_history).
    pub fn begin_history(&mut self) -> usize {
        self.filters.clear_history();
        self.filters.history_length().div_ceil(self.format.block())
    }

    /// May overwrite `samples`.
    pub fn push_history(&mut self, reference: usize, samples: &mut [f32]) {
        if !self.filters.is_plain() {
            self.distortions[reference].apply(samples);
        }
        self.filters.push_reference(reference, samples);
    }

    pub fn end_history(&mut self) {
        self.filters.history_changed();
    }
}

/// The filters' paths.
impl Subtractor {
    pub fn follow_delay(&mut self, change: DelayChanged) {
        match change {
            DelayChanged::Shift(samples) => self.filters.shift(samples, false),
            DelayChanged::Extend(samples) => self.filters.shift(samples, true),
            DelayChanged::PathReturned { added_variance } => {
                self.filters.restore_saved(added_variance)
            }
        }
    }

    /// Looks through one microphone's weights, each in turn. Unless `frozen`, a path that holds
    /// nothing is then given up.
    pub fn review(&mut self, echoes: &[EchoReport], frozen: bool) {
        let index = self.blocks % REVIEW_BLOCKS;
        let Some(report) = self.reports.get_mut(index).filter(|report| report.active) else {
            return;
        };
        let proven = echoes[index].proven;
        if let (true, false, Some(kalman)) = (proven, frozen, &mut self.filters.kalman) {
            kalman.review_paths(index);
        }
        report.shape = if proven {
            self.filters.shape(index)
        } else {
            EchoShape::default()
        };
        report
            .shape
            .share_beyond_tail
            .take_if(|_| report.age < SETTLED_SECONDS);
    }

    /// Gives an arrival that the delay search has found a path.
    pub fn expect_arrival(&mut self, arrival: &ArrivalFound) {
        if let Some(kalman) = &mut self.filters.kalman {
            kalman.expect_arrival(arrival);
        }
    }

    /// Whether a microphone was given a known path since this was last asked.
    pub fn take_given_path(&mut self, microphone: usize) -> bool {
        (self.filters.kalman.as_mut()).is_some_and(|kalman| kalman.take_given_path(microphone))
    }

    /// Swaps in a filter that Refine has made.
    pub fn adopt(&mut self, microphone: usize, filter: &mut Option<Arc<RefinedFilter>>) {
        if let Some(kalman) = &mut self.filters.kalman {
            kalman.adopt(microphone, filter);
        }
    }

    pub fn refined(&self, microphone: usize) -> Option<&Arc<RefinedFilter>> {
        self.filters.kalman.as_ref()?.refined(microphone)
    }

    /// Says whether Refine has withdrawn its filter's correction.
    pub fn withdraw(&mut self, microphone: usize, is_withdrawn: bool) {
        if let Some(kalman) = &mut self.filters.kalman {
            kalman.withdraw(microphone, is_withdrawn);
        }
    }

    /// The Kalman filter has learnt what is no echo.
    pub fn forget_paths(&mut self) {
        self.filters
            .kalman
            .iter_mut()
            .for_each(Kalman::forget_paths);
    }

    /// Does `count` microphones' share of the next block's work ahead of time.
    pub fn work_ahead(&mut self, count: usize) {
        if let Some(kalman) = &mut self.filters.kalman {
            kalman.prepare(count);
        }
    }
}

/// The filters as a whole.
impl Subtractor {
    /// Filters that are done with, for the worker to drop.
    pub fn take_retired(&mut self) -> Option<Box<Filters>> {
        self.retired.take()
    }

    /// Takes new filters, which may go on from the old ones.
    pub fn replace(&mut self, mut filters: Box<Filters>, continues: bool, fade: bool) {
        if continues {
            filters.continue_from(&mut self.filters);
        }
        self.fading = Some(std::mem::replace(&mut self.filters, filters));
        if !fade {
            self.end_fade();
        }
    }

    /// The filters are known to be good, so they are subtracted from the first sample.
    pub fn skip_fade_in(&mut self) {
        (self.microphones.iter_mut()).for_each(|microphone| microphone.fade.skip());
    }

    pub fn continue_from(&mut self, other: &mut Self) {
        self.filters.continue_from(&mut other.filters);
        for (distortion, other) in self.distortions.iter_mut().zip(&other.distortions) {
            distortion.continue_from(other);
        }
    }

    pub fn clear_history(&mut self) {
        self.end_fade();
        (self.distortions.iter_mut()).for_each(Distortion::clear_history);
        (self.microphones.iter_mut()).for_each(|microphone| microphone.fade.finish());
        self.blocks = 0;
    }

    pub fn forget(&mut self) {
        self.filters.reset();
        self.distortions.iter_mut().for_each(Distortion::forget);
        (self.microphones.iter_mut()).for_each(|microphone| microphone.fade = Fade::default());
        self.reports.fill(FilterReport::default());
    }
}
