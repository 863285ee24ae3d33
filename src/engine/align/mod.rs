//! Keeps the reference in step with its echo: delay, jumps of the delay, and clock drift.

mod drift;
mod reader;
mod recall;
mod search;

use std::ops::Range;

use self::drift::{Drift, MOST_PPM};
use self::reader::Reader;
use self::recall::{Fit, Recall};
use self::search::{Arrival, Search};
use super::filter::{Auto, Channel, Insight};
use super::input::Input;
use super::{DELAY_MS, Format, LOOKAHEAD_MS, MAX_MICROPHONES};
use crate::dsp::ring::Ring;

/// The filter starts this long before the echo, for the ringing of converters and resamplers.
const MARGIN_MS: f32 = 4.0;
/// The echo may start this many margins into the filter before the filter is moved to it.
const MARGINS_ALLOWED: std::ops::RangeInclusive<f32> = 0.3..=4.0;
/// Drift can be followed downwards only with some delay in hand.
const SPARE_DELAY_MS: f32 = 1.0;
/// A filter that usually leaves less than this of the echo is in the right place.
const WORKING_SHARE: f32 = 0.1;
/// How often a saved path is tried.
const RECALL_SECONDS: f32 = 0.06;
/// A saved path is back if it leaves less than this share of the microphone, twice in a row.
const RECALL_LEFT: f32 = 0.3;
/// The share that even the right path leaves, since only its start is tried.
const RECALL_LEFT_ANYWAY: f32 = 0.1;
/// An arrival this far before the reference is beyond the doubt of the search.
const LATE_MS: f32 = 0.4;

/// What the filters must do because the delay has changed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Realignment {
    /// The echo is where it was, and the filters start this many samples later.
    Shift(isize),
    /// The saved path is back, with this much more relative uncertainty.
    Recall { doubt: f32 },
}

/// What the aligner has learnt.
#[derive(Clone, Copy)]
struct Knowledge {
    drift: Drift,
    /// The echo's arrival, in samples after the filters' start.
    arrival: Option<Arrival>,
    /// The delay and the arrival when the path was saved.
    saved: Option<(f64, Arrival)>,
    /// The search's latest peak, in samples after the reference.
    peak: Option<f32>,
    last_fit: Option<Fit>,
    blocks_to_recall: usize,
    /// The manual delay in force, in samples after the reference.
    manual: Option<usize>,
}

pub(super) struct Aligner {
    format: Format,
    reader: Reader,
    search: Search,
    recall: Recall,
    known: Knowledge,
    /// A new delay to take up between blocks, and its consequence.
    planned: Option<(f64, Realignment)>,
}

impl Knowledge {
    fn new(format: Format) -> Self {
        Self {
            drift: Drift::new(format),
            arrival: None,
            saved: None,
            peak: None,
            last_fit: None,
            blocks_to_recall: 0,
            manual: None,
        }
    }
}

/// The samples by which a filter of `taps` starts before the echo.
pub(super) fn margin(format: Format, taps: usize) -> usize {
    format.samples(MARGIN_MS).min(taps / 16)
}

/// The latest that an echo may start in a filter of `taps`.
pub(super) fn latest_onset(format: Format, taps: usize) -> f32 {
    MARGINS_ALLOWED.end() * margin(format, taps) as f32
}

impl Aligner {
    pub fn new(format: Format) -> Self {
        Self {
            format,
            reader: Reader::new(format.block()),
            search: Search::new(format),
            recall: Recall::new(format),
            known: Knowledge::new(format),
            planned: None,
        }
    }

    /// Samples from the reference to the filters' start, with the look-ahead counted in.
    pub fn delay(&self) -> f64 {
        self.reader.delay()
    }

    /// Samples from the reference to the echo, with the look-ahead counted in.
    pub fn onset(&self) -> Option<f32> {
        let found = self
            .known
            .arrival
            .map(|arrival| arrival.onset + self.delay() as f32);
        self.known.manual.map(|samples| samples as f32).or(found)
    }

    /// By how many samples the look-ahead must rise, if the reference is late.
    pub fn lateness(&self) -> Option<f32> {
        let onset = self.known.arrival?.onset + self.delay() as f32;
        let margin = self.format.samples(MARGIN_MS) as f32;
        (onset < -(self.format.samples(LATE_MS) as f32)).then_some(margin - onset)
    }

    pub fn drift_ppm(&self) -> f32 {
        self.known.drift.ppm
    }

    /// Whether the drift is too fast, or has used up the delay that correcting it needs.
    pub fn drift_is_uncorrected(&self) -> bool {
        let (ppm, delay) = (self.drift_ppm(), self.delay());
        let at_an_end = if ppm < 0.0 {
            delay < 1.0
        } else {
            delay >= self.longest()
        };
        ppm.abs() > 0.95 * MOST_PPM || (at_an_end && ppm.abs() > 0.05 * MOST_PPM)
    }

    pub fn read(&mut self, ring: &Ring, span: &Range<usize>, output: &mut [f32]) {
        self.reader.read(ring, span, output);
    }

    pub fn read_past(&self, ring: &Ring, ago: usize, output: &mut [f32]) {
        self.reader.read_past(ring, ago, output);
    }

    /// Copies a filter's `response` to `target`, which starts `whole` samples after the reference.
    pub fn fold_delay(&self, response: &[f32], whole: isize, target: &mut [f32]) {
        reader::fold_delay(response, self.delay(), whole, target);
    }

    /// The filters now start `delay` after the reference, and hold an echo at `onset`.
    pub fn start_at(&mut self, delay: usize, onset: Option<usize>) {
        self.reader.jump_to((delay as f64).min(self.longest()));
        self.search.restart();
        self.known = Knowledge {
            drift: self.known.drift,
            arrival: onset.map(|onset| Arrival {
                peak: onset as f32,
                onset: onset as f32,
                certain: true,
            }),
            ..Knowledge::new(self.format)
        };
        self.planned = None;
    }

    pub fn continue_from(&mut self, other: &Self) {
        self.reader.jump_to(other.delay());
        self.known = Knowledge {
            saved: None,
            ..other.known
        };
    }

    pub fn clear_history(&mut self) {
        self.search.clear_history();
    }

    pub fn forget(&mut self) {
        self.known = Knowledge::new(self.format);
        self.start_at(0, None);
    }

    /// The microphones were delayed by `samples` more. Returns how far that moves the filters,
    /// which is not at all unless the delay cannot follow.
    pub fn follow_lookahead(&mut self, samples: isize) -> isize {
        let wanted = self.delay() + samples as f64;
        let short = if wanted < 0.0 { (-wanted).ceil() } else { 0.0 };
        self.reader.jump_to((wanted + short).min(self.longest()));
        self.search.clear_history();
        self.shift_arrival(short as f32);
        (self.known.saved, self.known.peak, self.planned) = (None, None, None);
        short as isize
    }

    /// Starts a block. `manual` is the echo's onset as the user gives it, look-ahead counted in;
    /// `automatic` is false for a plain filter. `taps` is the shortest filter's length.
    pub fn begin_block(
        &mut self,
        manual: Option<usize>,
        automatic: bool,
        taps: usize,
    ) -> Option<Realignment> {
        let margin = margin(self.format, taps);
        if !automatic {
            self.known = Knowledge::new(self.format);
            self.plan_shift(manual.map_or(0.0, |onset| onset.saturating_sub(margin) as f32));
        } else if let Some(onset) = manual.filter(|_| manual != self.known.manual) {
            self.plan_shift(onset.saturating_sub(margin) as f32);
        }
        self.known.manual = manual;
        let planned = self.planned.take();
        if let Some((delay, realignment)) = planned {
            self.reader.jump_to(delay.clamp(0.0, self.longest()));
            if let Realignment::Shift(samples) = realignment {
                self.shift_arrival(samples as f32);
            }
        }
        let delay = self.delay() + self.known.drift.take_step();
        self.reader.glide_to(if automatic {
            delay.clamp(0.0, self.longest())
        } else {
            delay.round()
        });
        planned.map(|(_, realignment)| realignment)
    }

    /// Learns from a finished block. `left` is the share of the lead microphone that its filter
    /// leaves just now.
    pub fn learn(&mut self, scene: Scene, pilot: &mut Auto, taps: usize) {
        let microphones = 0..scene.channels.len();
        let newly_saved = microphones.fold(false, |any, index| pilot.take_newly_saved(index) | any);
        if newly_saved {
            self.known.saved = self.known.arrival.map(|arrival| (self.delay(), arrival));
            self.search.restart();
        }
        let lead = pilot.insight(scene.lead);
        let settled = lead.is_proven() && lead.age() > 2.0 && self.known.arrival.is_some();
        let rings = scene.input.microphones.iter().zip(scene.channels);
        let rings = rings.filter_map(|(ring, channel)| channel.active.then_some(ring));
        let found = self
            .search
            .update(rings, scene.lookahead, &scene.input.references, settled);
        if let Some(found) = found {
            self.follow_arrival(found, lead, taps);
            if found.certain && (0.0..taps as f32).contains(&(found.peak - self.delay() as f32)) {
                pilot.confirm_echo(scene.channels);
            }
        }
        if self.known.manual.is_none() {
            self.try_recall(&scene, pilot);
        }
    }

    /// Keeps the timing right, which a frozen filter needs too.
    pub fn follow_drift(&mut self, pilot: &Auto, channels: &[Channel]) {
        let mut measurements = [(0.0, 0.0); MAX_MICROPHONES];
        for (index, measurement) in measurements.iter_mut().enumerate().take(channels.len()) {
            let insight = pilot.insight(index);
            if insight.is_proven() && !insight.is_in_doubt() && !insight.path_changed() {
                *measurement = insight.lateness();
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
                .map(|(index, (_, weight))| weight * pilot.insight(index).slip())
                .sum();
            self.known.drift.observe_slip(slip / weight);
        }
    }

    fn follow_arrival(&mut self, found: Arrival, filter: Insight, taps: usize) {
        let (delay, margin) = (self.delay() as f32, margin(self.format, taps) as f32);
        let onset = found.onset - delay;
        // A filter that works has the echo inside it, whatever a repeat in the music suggests.
        let works = filter.is_proven() && filter.usual_share() < WORKING_SHARE;
        let elsewhere = || {
            onset < -(taps as f32) / 2.0
                || filter.share_before((onset - margin).max(0.0) as usize) > 0.3
        };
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

    fn try_recall(&mut self, scene: &Scene, pilot: &mut Auto) {
        let known = &mut self.known;
        let (Some((delay, arrival)), true) = (known.saved, pilot.has_saved(scene.lead)) else {
            return;
        };
        known.blocks_to_recall = known.blocks_to_recall.saturating_sub(1);
        if known.blocks_to_recall > 0 || pilot.activity() < 0.5 {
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
            |reference, response| pilot.read_saved(scene.lead, reference, response),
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

    /// Plans to move the filters' start to about `delay`, by whole samples.
    fn plan_shift(&mut self, delay: f32) {
        let wanted = f64::from(delay).clamp(0.0, self.longest());
        let samples = (wanted - self.delay()).trunc();
        self.planned = (samples != 0.0)
            .then(|| (self.delay() + samples, Realignment::Shift(samples as isize)));
    }

    fn shift_arrival(&mut self, samples: f32) {
        if let Some(arrival) = &mut self.known.arrival {
            arrival.peak -= samples;
            arrival.onset -= samples;
        }
    }

    fn longest(&self) -> f64 {
        self.format.samples(DELAY_MS.end() + LOOKAHEAD_MS.end()) as f64
    }
}

/// The signals that the aligner learns from.
pub(super) struct Scene<'a> {
    pub input: &'a Input,
    pub lookahead: usize,
    pub channels: &'a [Channel],
    /// The microphone that hears the echo best.
    pub lead: usize,
    /// The share of the lead microphone's power that its filter leaves just now.
    pub left: f32,
}
