//! Decides, from what the search and the kalman filter see, where the filters should start.

use super::search::{Arrival, Need};
use super::{DelayTracker, MARGINS_ALLOWED, Realignment, margin};
use crate::engine::MAX_MICROPHONES;
use crate::engine::input::Input;
use crate::engine::subtractor::{Channel, FilterReport, Kalman};

/// Drift can be followed downwards only with some delay in hand.
const SPARE_DELAY_MS: f32 = 1.0;
/// A filter that usually leaves less than this of the echo is in the right place.
const WORKING_SHARE: f32 = 0.1;
/// A resting search gathers its evidence over several seconds, in which more drift than this would
/// smear the peak.
const STEADY_PPM: f32 = 20.0;
/// How often a saved path is tried.
const RECALL_SECONDS: f32 = 0.06;
/// A saved path is back if it leaves less than this share of the microphone, twice in a row.
const RECALL_LEFT: f32 = 0.3;
/// The share that even the right path leaves, since only its start is tried.
const RECALL_LEFT_ANYWAY: f32 = 0.1;

/// The signals that the delay learns from.
pub(in crate::engine) struct Scene<'a> {
    pub input: &'a Input,
    pub lookahead: usize,
    pub channels: &'a [Channel],
    /// The microphone that hears the echo best.
    pub lead: usize,
    /// The share of the lead microphone's power that its filter leaves just now.
    pub left: f32,
}

fn works(filter: FilterReport) -> bool {
    filter.is_proven() && filter.usual_share() < WORKING_SHARE
}

impl DelayTracker {
    /// Learns from a finished block. `taps` is the length of the filter that is heard.
    pub fn learn(&mut self, scene: Scene, kalman: &mut Kalman, taps: usize) {
        let microphones = 0..scene.channels.len();
        let newly_saved =
            microphones.fold(false, |any, index| kalman.take_newly_saved(index) | any);
        if newly_saved {
            self.known.saved = self.known.arrival.map(|arrival| (self.delay(), arrival));
            self.search.restart();
        }
        let lead = kalman.report(scene.lead);
        let settled = lead.is_proven() && lead.age() > 2.0 && self.known.arrival.is_some();
        let need = match (
            settled,
            works(lead) && self.known.drift.ppm.abs() < STEADY_PPM,
        ) {
            (false, _) => Need::Searching,
            (true, false) => Need::Settled,
            (true, true) => Need::Watching,
        };
        let rings = scene.input.microphones.iter().zip(scene.channels);
        let rings = rings.filter_map(|(ring, channel)| channel.active.then_some(ring));
        let found = self
            .search
            .update(rings, scene.lookahead, &scene.input.references, need);
        if let Some(found) = found {
            self.follow_arrival(found, lead, taps);
            if found.certain && (0.0..taps as f32).contains(&(found.peak - self.delay() as f32)) {
                kalman.confirm_echo(scene.channels);
            }
        }
        if self.known.manual.is_none() {
            self.try_recall(&scene, kalman);
        }
    }

    /// Keeps the timing right, which a frozen filter needs too.
    pub fn follow_drift(&mut self, kalman: &Kalman, channels: &[Channel]) {
        let mut measurements = [(0.0, 0.0); MAX_MICROPHONES];
        for (index, measurement) in measurements.iter_mut().enumerate().take(channels.len()) {
            let report = kalman.report(index);
            if report.is_proven() && !report.is_in_doubt() && !report.path_changed() {
                *measurement = report.lateness();
            }
        }
        let weight: f32 = measurements.iter().map(|(_, weight)| weight).sum();
        if weight > 0.0 {
            let lateness: f32 = measurements
                .iter()
                .map(|(lateness, weight)| lateness * weight)
                .sum();
            // The microphones of one room err alike, so together they weigh as one does.
            let count = measurements
                .iter()
                .filter(|(_, weight)| *weight > 0.0)
                .count();
            self.known
                .drift
                .observe(lateness / weight, weight / count as f32);
            let slips = measurements
                .iter()
                .enumerate()
                .filter(|(_, (_, weight))| *weight > 0.0);
            let slip: f32 = slips
                .map(|(index, (_, weight))| weight * kalman.report(index).slip())
                .sum();
            self.known.drift.observe_slip(slip / weight);
        }
    }

    fn follow_arrival(&mut self, found: Arrival, filter: FilterReport, taps: usize) {
        let (delay, margin) = (self.delay() as f32, margin(self.format, taps) as f32);
        let onset = found.onset - delay;
        let elsewhere = || {
            onset < -(taps as f32) / 2.0
                || filter.share_before((onset - margin).max(0.0) as usize) > 0.3
        };
        // A filter that works has the echo inside it, whatever a repeat in the music suggests.
        if works(filter) && self.known.arrival.is_some() && elsewhere() {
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

    fn try_recall(&mut self, scene: &Scene, kalman: &mut Kalman) {
        let known = &mut self.known;
        let (Some((delay, arrival)), true) = (known.saved, kalman.has_saved(scene.lead)) else {
            return;
        };
        known.blocks_to_recall = known.blocks_to_recall.saturating_sub(1);
        if known.blocks_to_recall > 0 || kalman.activity() < 0.5 {
            return;
        }
        known.blocks_to_recall = self.format.blocks(RECALL_SECONDS);
        let guess = known
            .peak
            .map_or(delay, |peak| f64::from(peak - arrival.peak));
        let fit = self.recall.fit(
            &scene.input.microphones[scene.lead],
            scene.lookahead,
            &scene.input.references,
            guess.max(0.0) as usize,
            |reference, response| kalman.read_saved(scene.lead, reference, response),
        );
        let fits = fit.left < RECALL_LEFT && fit.left < scene.left + RECALL_LEFT_ANYWAY;
        let before = std::mem::replace(&mut known.last_fit, fits.then_some(fit));
        if let Some(before) = before.filter(|before| fits && (before.delay - fit.delay).abs() < 1.0)
        {
            let doubt = (fit.left.min(before.left) - RECALL_LEFT_ANYWAY).max(0.0);
            self.planned = Some((fit.delay, Realignment::Recall { doubt }));
            (known.arrival, known.saved, known.last_fit) = (Some(arrival), None, None);
        }
    }
}
