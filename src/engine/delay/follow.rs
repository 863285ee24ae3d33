//! Decides, from what the search and the Kalman filter see, where the filters should start.

use super::search::{Arrival, Effort};
use super::tracker::DelayTracker;
use crate::dsp::ring::Ring;
use crate::engine::alignment::{MARGINS_ALLOWED, margin};
use crate::engine::reports::{DelayChanged, EchoReport, FilterReport};

/// Drift can be followed downwards only with some delay in hand.
const SPARE_DELAY_MS: f32 = 1.0;
/// A filter that usually leaves less than this of the echo is in the right place.
const WORKING_SHARE: f32 = 0.1;
/// A resting search gathers its evidence over several seconds, in which more drift than this would
/// smear the peak.
const STEADY_PPM: f32 = 20.0;
/// How often a saved path is tried.
const MATCH_SECONDS: f32 = 0.06;
/// A saved path is back if it leaves less than this share of the microphone, twice in a row.
const MATCH_LEFT: f32 = 0.3;
/// The share that even the right path leaves, since only its start is tried.
const MATCH_LEFT_ANYWAY: f32 = 0.1;

/// A finished block, as the tracker learns from it.
pub(in crate::engine) struct Observation<'a> {
    pub microphones: &'a [Ring],
    pub references: &'a [Ring],
    pub lookahead: usize,
    /// By microphone.
    pub filters: &'a [FilterReport],
    pub echoes: &'a [EchoReport],
    /// The microphone that hears the echo best.
    pub lead: usize,
    /// The length of the filter that is heard.
    pub taps: usize,
}

fn works(echo: &EchoReport) -> bool {
    echo.proven && echo.talk.usual_share_left < WORKING_SHARE
}

impl DelayTracker {
    /// Looks for the echo, and returns whether it has found one for certain within the filters.
    /// `share_before` gives the share of the lead's echo that lies before a tap.
    pub fn search(&mut self, block: &Observation, share_before: impl Fn(usize) -> f32) -> bool {
        if block.filters.iter().any(|filter| filter.has_just_saved) {
            self.known.saved = self.known.arrival.map(|arrival| (self.delay(), arrival));
            self.search.restart();
        }
        let (filter, echo) = (&block.filters[block.lead], &block.echoes[block.lead]);
        let settled = echo.proven && filter.age > 2.0 && self.known.arrival.is_some();
        let effort = match (
            settled,
            works(echo) && self.known.drift.ppm.abs() < STEADY_PPM,
        ) {
            (false, _) => Effort::Searching,
            (true, false) => Effort::Settled,
            (true, true) => Effort::Watching,
        };
        let rings = block.microphones.iter().zip(block.filters);
        let rings = rings.filter_map(|(ring, filter)| filter.active.then_some(ring));
        let Some(found) = (self.search).update(rings, block.lookahead, block.references, effort)
        else {
            return false;
        };
        self.follow_arrival(found, works(echo), block.taps, share_before);
        found.certain && (0.0..block.taps as f32).contains(&(found.peak - self.delay() as f32))
    }

    /// Keeps the timing right, which a frozen filter needs too.
    pub fn follow_drift(&mut self, filters: &[FilterReport], echoes: &[EchoReport]) {
        let (mut lateness, mut slip, mut total, mut count) = (0.0, 0.0, 0.0, 0);
        for (filter, echo) in filters.iter().zip(echoes) {
            let (late, weight) = filter.lateness;
            if echo.proven && !echo.suspects_change && echo.change.is_none() && weight > 0.0 {
                lateness += late * weight;
                slip += filter.slip * weight;
                (total, count) = (total + weight, count + 1);
            }
        }
        if count > 0 {
            // The microphones of one room err alike, so together they weigh as one does.
            (self.known.drift).observe(lateness / total, total / count as f32);
            self.known.drift.observe_slip(slip / total);
        }
    }

    fn follow_arrival(
        &mut self,
        found: Arrival,
        works: bool,
        taps: usize,
        share_before: impl Fn(usize) -> f32,
    ) {
        let (delay, margin) = (self.delay() as f32, margin(self.format, taps) as f32);
        let onset = found.onset - delay;
        let elsewhere = || {
            onset < -(taps as f32) / 2.0 || share_before((onset - margin).max(0.0) as usize) > 0.3
        };
        // A filter that works has the echo inside it, whatever a repeat in the music suggests.
        if works && self.known.arrival.is_some() && elsewhere() {
            return;
        }
        self.known.peak = Some(found.peak);
        self.known.arrival = Some(Arrival {
            peak: found.peak - delay,
            onset,
            ..found
        });
        let spare = self.format.samples(SPARE_DELAY_MS) as f32;
        let least = if found.onset > 6.0 * spare {
            spare
        } else {
            0.0
        };
        let wanted = (found.onset - margin).max(least);
        let misplaced =
            !MARGINS_ALLOWED.contains(&(onset / margin)) && (wanted - delay).abs() > margin / 2.0;
        if self.known.manual.is_none() && (misplaced || delay < least / 4.0) {
            self.plan_shift(wanted);
        }
    }

    /// Tests whether the lead's saved path is back. `read_saved` gives its start, by reference.
    pub fn match_saved_path(
        &mut self,
        block: &Observation,
        read_saved: impl FnMut(usize, &mut [f32]),
    ) {
        let (known, filter) = (&mut self.known, &block.filters[block.lead]);
        let (Some((delay, arrival)), None, true) =
            (known.saved, known.manual, filter.has_saved_path)
        else {
            return;
        };
        known.blocks_to_match = known.blocks_to_match.saturating_sub(1);
        if known.blocks_to_match > 0 || filter.activity < 0.5 {
            return;
        }
        known.blocks_to_match = self.format.blocks(MATCH_SECONDS);
        let guess = known
            .peak
            .map_or(delay, |peak| f64::from(peak - arrival.peak));
        let fit = self.matcher.fit(
            &block.microphones[block.lead],
            block.lookahead,
            block.references,
            guess.max(0.0) as usize,
            read_saved,
        );
        let fits = fit.left < MATCH_LEFT
            && fit.left < block.echoes[block.lead].talk.share_left + MATCH_LEFT_ANYWAY;
        let before = std::mem::replace(&mut known.last_match, fits.then_some(fit));
        if let Some(before) = before.filter(|before| fits && (before.delay - fit.delay).abs() < 1.0)
        {
            let doubt = (fit.left.min(before.left) - MATCH_LEFT_ANYWAY).max(0.0);
            self.planned = Some((fit.delay, DelayChanged::PathReturned { doubt }));
            (known.arrival, known.saved, known.last_match) = (Some(arrival), None, None);
        }
    }
}
