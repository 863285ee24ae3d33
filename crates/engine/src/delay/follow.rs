//! Decides, from what the search and the Kalman filter see, where the filters should start.

use std::ops::RangeInclusive;

use super::observation::Observation;
use super::peak::Arrival;
use super::search::Effort;
use super::tracker::DelayTracker;
use crate::alignment::{MARGINS_ALLOWED, latest_onset, margin};
use crate::reports::{DelayChanged, EchoReport, FilterReport};

/// Drift can be followed downwards only with some delay in hand. The filters are moved to gain it
/// once the microphone's clock is this much the slower.
const SPARE_DELAY_MS: f32 = 1.0;
const SLOW_PPM: f32 = 1.0;
/// The echo must start this long after the filters do, or its ringing is cut off.
const LEAST_MARGIN_MS: f32 = 1.0;
/// A filter that usually leaves less than this of the echo is in the right place.
const WORKING_SHARE: f32 = 0.1;
/// An echo that starts within the least margin needs look-ahead if the filter leaves this much.
const CUT_OFF_SHARE: f32 = 0.01;
/// A resting search gathers its evidence over several seconds, in which more drift than this would
/// smear the peak.
const STEADY_PPM: f32 = 20.0;
const SETTLED_SECONDS: f32 = 2.0;
/// Until then, the filters are moved unless the echo starts this many margins into them.
const FIRST_MARGINS: RangeInclusive<f32> = 0.45..=2.5;

/// The timing is followed for this long after an estimate was last above the microphone's noise.
/// Behind a reference of dither it would wander, and take a saved room along.
const AUDIBLE_SECONDS: f32 = 5.0;
/// A solved response may start this many margins into the filters before they are moved to it.
const SOLVED_MARGINS: f32 = 8.0;

impl DelayTracker {
    /// Looks for the strongest arrival, for [`follow_arrival`](Self::follow_arrival).
    pub fn search(&mut self, block: &Observation) -> Option<Arrival> {
        if block.filters.iter().any(|filter| filter.has_just_saved) {
            self.known.saved = self
                .known
                .arrival
                .map(|arrival| (self.delay(), arrival, self.moved));
            self.known.earlier_onset = None;
            (self.known.peak, self.known.blocks_to_match) = (None, 0);
            self.search.restart();
        }
        self.follow_filters(block);
        let (filter, echo) = (&block.filters[block.lead], &block.echoes[block.lead]);
        let settled = echo.proven && filter.age > SETTLED_SECONDS && self.known.arrival.is_some();
        let steady =
            block.leaves_less(block.lead, WORKING_SHARE) && self.known.drift.ppm.abs() < STEADY_PPM;
        let effort = match (settled, steady) {
            (false, _) => Effort::Searching,
            (true, false) => Effort::Settled,
            (true, true) => Effort::Watching,
        };
        let rings = block.microphones.iter().zip(block.filters);
        let rings = rings.filter_map(|(ring, filter)| filter.active.then_some(ring));
        let found =
            (self.search).update(rings, block.lookahead, block.frames, block.merged, effort)?;

        // Held chords correlate at any lag, and only a sure peak may call the reference late.
        (found.onset >= 0.0 || found.certain).then_some(found)
    }

    /// Plans to move the filters to what the search has `found`, unless they hold a real arrival
    /// already. Returns whether it is an echo within the filters, for certain.
    pub fn follow_arrival(&mut self, found: Arrival, block: &Observation) -> bool {
        self.place(found, block);
        found.certain && (0.0..block.taps as f32).contains(&(found.peak - self.delay() as f32))
    }

    /// Keeps the timing right, which a frozen filter needs too.
    pub fn follow_drift(&mut self, filters: &[FilterReport], echoes: &[EchoReport]) {
        let (mut lateness, mut time_shift, mut total, mut count) = (0.0, 0.0, 0.0, 0);
        for (filter, echo) in filters.iter().zip(echoes) {
            let (late, weight) = filter.lateness;
            let is_steady = !echo.suspects_change && echo.change.is_none() && !echo.talk.cross_talk;
            if echo.proven && is_steady && weight > 0.0 {
                lateness += late * weight;
                time_shift += filter.time_shift * weight;
                (total, count) = (total + weight, count + 1);
            }
        }
        let is_audible =
            |filter: &FilterReport| filter.statistics.is_some_and(|fit| fit.audibility() > 0.5);
        self.known.audible_seconds = match filters.iter().any(is_audible) {
            true => AUDIBLE_SECONDS,
            false => self.known.audible_seconds - self.format.block_seconds(),
        };
        if count > 0 && self.known.audible_seconds > 0.0 {
            // The microphones of one room err alike, so together they weigh as one does.
            (self.known.drift).observe(lateness / total, total / count as f32);
            self.known.drift.observe_time_shift(time_shift / total);
        }
    }

    /// Takes what the filters' weights and their success say of the timing.
    fn follow_filters(&mut self, block: &Observation) {
        if let Some(onset) = solved_onset(block) {
            self.follow_solved(onset, block);
        }
        let found = self.known.arrival.map(|arrival| arrival.onset);
        let is_cut_off = found.is_some_and(|onset| self.is_out_of_reach(onset));
        let filter = &block.filters[block.lead];
        if !is_cut_off || filter.age > SETTLED_SECONDS {
            self.known.is_cut_off = is_cut_off && !block.leaves_less(block.lead, CUT_OFF_SHARE);
        }
    }

    /// Keeps the filters at the start of the solved response.
    fn follow_solved(&mut self, onset: f32, block: &Observation) {
        let (delay, margin) = (self.delay() as f32, margin(self.format, block.taps) as f32);
        let is_known = |known: Arrival| {
            (known.onset - onset).abs() < margin / 4.0 || self.is_out_of_reach(known.onset)
        };
        if self.is_located(onset) && !self.known.arrival.is_some_and(is_known) {
            self.known.arrival = Some(Arrival {
                peak: onset,
                onset,
                ..Arrival::default()
            });
        }
        self.known.earlier_onset = None;
        // A move by whole blocks leaves Refine's filter running, so that is worth a smaller margin.
        let (least, length) = (self.least_delay(delay + onset), self.format.block() as f32);
        let blocks = ((onset - margin) / length).floor();
        let whole = blocks.max(((least - delay) / length).ceil()) * length;
        let by = if whole <= onset { whole } else { least - delay };
        let is_solved =
            |(filter, echo): (&FilterReport, &EchoReport)| filter.onset.is_some() || !echo.proven;
        let is_late = onset > SOLVED_MARGINS * margin
            && block.filters.iter().zip(block.echoes).all(is_solved);
        if (onset < 0.0 || is_late)
            && by.abs() > margin / 2.0
            && self.known.manual.is_none()
            && self.planned.is_none()
        {
            self.planned = Some((
                self.delay() + f64::from(by.trunc()),
                DelayChanged::Shift(by as isize),
            ));
        }
    }

    /// No filter can start before the reference, so only the search sees an echo that does.
    fn is_out_of_reach(&self, onset: f32) -> bool {
        onset + (self.delay() as f32) < self.format.samples(LEAST_MARGIN_MS) as f32
    }

    /// A response that is loud from its first taps is cut off, or still blurred by held chords. It
    /// says that the filters should start earlier, but not where the echo does.
    fn is_located(&self, onset: f32) -> bool {
        let lead = (self.delay() - self.origin_delay()) as f32;
        onset + lead > 2.0 * self.format.samples(LEAST_MARGIN_MS) as f32
    }

    /// Keeps the filters after the lag at which a talker spills into the reference, or they would
    /// learn to cancel the talker. Returns whether that has just been found.
    pub fn follow_spill(&mut self, block: &Observation) -> bool {
        let lags = block.echoes.iter().filter_map(|echo| echo.spill_lag);
        let margin = (block.lookahead + self.format.samples(LEAST_MARGIN_MS)) as f32;
        let least = lags.reduce(f32::max).map(|lag| lag + margin);
        let before = std::mem::replace(&mut self.known.after_spill, least);
        self.search.skip_until(least);
        let Some(least) = least else { return false };
        let start = self.delay() as f32 + solved_onset(block).unwrap_or(0.0);
        if self.known.manual.is_none() && start < least - 1.0 {
            self.plan(least, DelayChanged::Shift);
        }
        let delay = self.delay() as f32;
        (self.known.arrival).take_if(|arrival| arrival.peak + delay <= least);
        before.is_none()
    }

    /// The earliest that the filters may start for an echo at `onset`.
    pub(super) fn least_delay(&self, onset: f32) -> f32 {
        let [spare, margin] =
            [SPARE_DELAY_MS, LEAST_MARGIN_MS].map(|ms| self.format.samples(ms) as f32);
        let spare = (onset - 2.5 * margin).clamp(0.0, spare);
        self.known
            .after_spill
            .map_or(spare, |least| spare.max(least.min(onset - margin)))
    }

    fn place(&mut self, found: Arrival, block: &Observation) {
        let (delay, margin) = (self.delay() as f32, margin(self.format, block.taps) as f32);
        let onset = found.onset - delay;
        let arrival = Arrival {
            peak: found.peak - delay,
            onset,
            ..found
        };
        // A pitch period before a peak that has not moved is no sign that the reference is late.
        let is_same = |known: Arrival| {
            (known.peak - arrival.peak).abs() < 1.0 && !self.is_out_of_reach(known.onset)
        };
        if self.is_out_of_reach(onset)
            && self.known.arrival.is_some_and(is_same)
            && block.holds_arrival(block.lead)
        {
            return;
        }
        // A response that is cut off cannot say that there is nothing before it.
        let is_unsolved = found.onset < self.origin_delay() as f32 && !self.is_out_of_reach(onset);
        let rules = |&solved: &f32| self.is_located(solved) || !is_unsolved;
        if let Some(solved) = solved_onset(block).filter(rules) {
            let is_within = (0.0..block.taps as f32).contains(&onset);
            if (onset - solved).abs() < margin / 4.0
                || (is_within && !self.is_located(solved))
                || (found.certain && self.is_out_of_reach(onset))
            {
                (self.known.peak, self.known.arrival) = (Some(found.peak), Some(arrival));
            }
            return;
        }
        // A filter that helps holds a real arrival, and is not moved away from it. If this one is
        // real too, and no repeat in the music, it gets a path of its own.
        let is_elsewhere = (0..block.filters.len()).any(|microphone| {
            let filter = &block.filters[microphone];
            (filter.active && filter.is_trying_path)
                || block.holds_arrival(microphone)
                    && (onset < -latest_onset(self.format, block.taps)
                        || onset - margin >= filter.shape.start as f32)
        });
        if is_elsewhere {
            if self.known.arrival.is_none() && onset > 0.0 {
                self.known.arrival = Some(arrival);
            }
            return;
        }
        (self.known.peak, self.known.arrival) = (Some(found.peak), Some(arrival));
        let least = self.least_delay(found.onset);
        let wanted = (found.onset - margin).max(least);
        // A move disturbs the filter, so a settled one puts up with more.
        let is_settled = block.filters[block.lead].age > SETTLED_SECONDS;
        let (allowed, least_move) = if is_settled {
            (MARGINS_ALLOWED, margin / 2.0)
        } else {
            (FIRST_MARGINS, margin / 8.0)
        };
        let misplaced = !allowed.contains(&(onset / margin)) && (wanted - delay).abs() > least_move;
        let needs_spare =
            delay < least / 4.0 && least > margin / 8.0 && self.known.drift.ppm < -SLOW_PPM;
        if self.known.manual.is_none() && (misplaced || needs_spare) {
            self.plan(if misplaced { wanted } else { least }, DelayChanged::Shift);
        }
    }
}

/// Samples from the filters' start to the earliest of the solved responses, if any of them is heard.
fn solved_onset(block: &Observation) -> Option<f32> {
    let active = block.filters.iter().filter(|filter| filter.active);
    let onset = active.clone().filter_map(|filter| filter.onset).min()?;
    active
        .clone()
        .any(|filter| filter.is_refined)
        .then_some(onset as f32)
}
