//! Looks through each poorly cancelled microphone in turn for an arrival that its filter misses.

use super::observation::Observation;
use super::tracker::DelayTracker;
use crate::alignment::margin;
use crate::reports::{ArrivalFound, DelayChanged};

/// A filter that usually leaves less than this share misses nothing that matters.
const COMPLETE_SHARE: f32 = 0.003;
/// Before this age, the error holds what the filter is about to learn anyway.
const LEAST_AGE_SECONDS: f32 = 0.7;
/// How long of active reference each microphone is examined, the worst first. A rest as long
/// follows the last one.
const TURN_SECONDS: f32 = 2.0;
/// Within this share of the tail, a working filter finds an arrival by itself.
const LEARNT_SHARE: f32 = 0.6;
/// A peak this soon after a working filter's start is a reflection, however short the tail.
const REFLECTIONS_MS: f32 = 80.0;

impl DelayTracker {
    /// The microphone whose error [`search_error`](Self::search_error) wants, if any.
    pub fn examined_microphone(&mut self, block: &Observation) -> Option<usize> {
        let known = &mut self.known;
        let wants = |microphone: usize| {
            let filter = &block.filters[microphone];
            filter.active
                && filter.age > LEAST_AGE_SECONDS
                && !block.leaves_less(microphone, COMPLETE_SHARE)
        };
        let (activity, before) = (block.filters[block.lead].activity, known.examined);
        known.examined_seconds += activity * self.format.block_seconds();
        let is_new_round = known.has_had_turn.iter().all(|&had| !had);
        let is_over = known.examined_seconds > TURN_SECONDS;
        if before.map_or(is_over || is_new_round, |microphone| {
            is_over || !wants(microphone)
        }) {
            if before.is_none() {
                known.has_had_turn.fill(false);
            }
            let waiting = (0..block.filters.len()).filter(|&m| wants(m) && !known.has_had_turn[m]);
            let left = |&microphone: &usize| block.echoes[microphone].talk.usual_share_left;
            known.examined = waiting.max_by(|a, b| left(a).total_cmp(&left(b)));
            if let Some(microphone) = known.examined {
                known.has_had_turn[microphone] = true;
            }
            known.examined_seconds = 0.0;
            self.search.restart_error();
        }
        known.examined.filter(|_| known.manual.is_none())
    }

    /// Takes that microphone's block of error. Returns whether it has found an echo there for
    /// certain. The next block then starts with [`take_arrival`](Self::take_arrival).
    pub fn search_error(&mut self, block: &Observation, microphone: usize, error: &[f32]) -> bool {
        let delay = self.delay() as f32;
        let covered = delay..delay + block.taps as f32;
        let Some(found) = self.search.update_error(error, covered) else {
            return false;
        };
        let echo = &block.echoes[microphone];
        let learnt =
            0.0..(LEARNT_SHARE * block.taps as f32).max(self.format.samples(REFLECTIONS_MS) as f32);
        if !found.certain || found.onset < 0.0 || self.planned.is_some() {
            return false;
        }
        if echo.proven && learnt.contains(&(found.onset - delay)) {
            return true;
        }
        let start = (found.onset - margin(self.format, block.taps) as f32)
            .max(self.least_delay(found.onset));
        if start < delay {
            self.known.earlier_onset = Some(found.onset - delay);
            self.plan(start, DelayChanged::Extend);
        }
        self.missed = Some(ArrivalFound {
            microphone,
            references: found.references,
            start: start as usize,
            share: if echo.proven {
                echo.talk.usual_share_left
            } else {
                1.0
            },
        });
        self.known.examined_seconds = TURN_SECONDS;
        echo.proven
    }

    /// The arrival that was last found, counted from where the filters start now.
    pub fn take_arrival(&mut self) -> Option<ArrivalFound> {
        let mut arrival = self.missed.take()?;
        arrival.start = arrival.start.saturating_sub(self.delay() as usize);
        Some(arrival)
    }
}
