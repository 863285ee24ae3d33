//! The delay at which the reference is read, and all that is known of the echo's timing.

use std::ops::Range;

use anecho_dsp::ring::Ring;

use super::drift::{DriftTracker, MOST_PPM};
use super::line::{self, FractionalDelay};
use super::matcher::{Match, PathMatcher};
use super::peak::Arrival;
use super::search::DelaySearch;
use crate::alignment::{Start, lead_blocks, margin};
use crate::reports::{ArrivalFound, DelayChanged, DelayReport, Placement};
use crate::{DELAY_MS, Format, LOOKAHEAD_MS, MAX_MICROPHONES};

/// An arrival this far before the reference is beyond the error of the search.
const LATE_MS: f32 = 0.4;
/// A slower drift than this does little harm uncorrected.
const HARMLESS_PPM: f32 = 10.0;
/// Drift counts as uncorrected after this long at a limit. A head that sways reaches one briefly.
const AT_LIMIT_SECONDS: f32 = 3.0;
/// An echo that starts sooner than this leaves no delay for a slow clock to use.
const NO_SPARE_MS: f32 = 3.0;

/// What the tracker has learnt.
#[derive(Clone, Copy)]
pub(super) struct Timing {
    pub(super) drift: DriftTracker,
    /// For how long the drift has been too fast, or has had no delay left to use.
    seconds_at_limit: f32,
    pub(super) audible_seconds: f32,
    /// The echo's strongest arrival, in samples after the filters' start.
    pub(super) arrival: Option<Arrival>,
    /// On that scale, where the echo starts if that is earlier, as the solved response or the search
    /// of an error shows.
    pub(super) earlier_onset: Option<f32>,
    /// Whether the echo starts so early that the filters cannot model its start.
    pub(super) is_cut_off: bool,
    /// The least delay at which the filters miss a talker who spills into the reference.
    pub(super) after_spill: Option<f32>,
    /// Which microphones' errors have been searched in this round, whose is now, and for how long.
    pub(super) has_had_turn: [bool; MAX_MICROPHONES],
    pub(super) examined: Option<usize>,
    pub(super) examined_seconds: f32,
    /// The delay, the arrival and `moved` when the path was saved.
    pub(super) saved: Option<(f64, Arrival, isize)>,
    /// The search's latest peak, in samples after the reference.
    pub(super) peak: Option<f32>,
    pub(super) last_match: Option<Match>,
    pub(super) blocks_to_match: usize,
    /// The manual delay in force, in samples after the reference.
    pub(super) manual: Option<usize>,
}

pub(crate) struct DelayTracker {
    pub(super) format: Format,
    /// Reads the reference at the origin, which is `lead` blocks before the filters' start.
    line: FractionalDelay,
    lead: usize,
    /// The samples by which the filters' start has been moved along the echo.
    pub(super) moved: isize,
    pub(super) search: DelaySearch,
    pub(super) matcher: PathMatcher,
    pub(super) known: Timing,
    /// A new delay to take up between blocks, and its consequence.
    pub(super) planned: Option<(f64, DelayChanged)>,
    /// An arrival to announce then, in samples after the reference.
    pub(super) missed: Option<ArrivalFound>,
}

impl Timing {
    fn new(format: Format) -> Self {
        Self {
            drift: DriftTracker::new(format),
            seconds_at_limit: 0.0,
            audible_seconds: 0.0,
            arrival: None,
            earlier_onset: None,
            is_cut_off: false,
            after_spill: None,
            has_had_turn: [false; MAX_MICROPHONES],
            examined: None,
            examined_seconds: 0.0,
            saved: None,
            peak: None,
            last_match: None,
            blocks_to_match: 0,
            manual: None,
        }
    }
}

impl DelayTracker {
    pub fn new(format: Format) -> Self {
        Self {
            format,
            line: FractionalDelay::new(format.block()),
            lead: 0,
            moved: 0,
            search: DelaySearch::new(format),
            matcher: PathMatcher::new(format),
            known: Timing::new(format),
            planned: None,
            missed: None,
        }
    }

    /// Samples from the reference to the filters' start, with the look-ahead counted in.
    pub fn delay(&self) -> f64 {
        self.line.delay() + (self.lead * self.format.block()) as f64
    }

    /// The same to the origin.
    pub fn origin_delay(&self) -> f64 {
        self.line.delay()
    }

    pub fn placement(&self) -> Placement {
        Placement {
            origin: self.moved - (self.lead * self.format.block()) as isize,
            lead: self.lead,
        }
    }

    /// Puts the filters' start at `delay`, with all the lead that it allows up to `most_lead`.
    fn jump_to(&mut self, delay: f64, most_lead: usize) {
        let (delay, block) = (delay.clamp(0.0, self.longest()), self.format.block());
        self.lead = most_lead.min((delay as f32 - self.least_delay(delay as f32)) as usize / block);
        self.line.jump_to(delay - (self.lead * block) as f64);
    }

    /// Samples from the reference to the earliest arrival, with the look-ahead counted in.
    fn onset(&self) -> Option<f32> {
        let strongest = self.known.arrival.map(|arrival| arrival.onset);
        Some(self.known.earlier_onset.or(strongest)? + self.delay() as f32)
    }

    /// Whether the timing is such that no filter can model the echo.
    pub fn is_beyond_reach(&self) -> bool {
        self.is_late() || self.known.seconds_at_limit >= AT_LIMIT_SECONDS
    }

    fn is_late(&self) -> bool {
        (self.onset()).is_some_and(|onset| self.format.ms(onset) < -LATE_MS)
    }

    pub fn report(&self) -> DelayReport {
        DelayReport {
            found_onset: self.onset(),
            manual_onset: self.known.manual.map(|samples| samples as f32),
            drift_ppm: self.known.drift.ppm,
            drift_is_uncorrected: self.known.seconds_at_limit >= AT_LIMIT_SECONDS,
            reference_is_late: self.is_late() || self.known.is_cut_off,
        }
    }

    pub fn read(&mut self, ring: &Ring, span: &Range<usize>, output: &mut [f32]) {
        self.line.read(ring, span, output);
    }

    pub fn read_past(&self, ring: &Ring, ago: usize, output: &mut [f32]) {
        self.line.read_past(ring, ago, output);
    }

    /// Copies a filter's `response` to `target`, which starts `whole` samples after the reference.
    pub fn fold_delay(&self, response: &[f32], whole: isize, target: &mut [f32]) {
        line::fold_delay(response, self.line.delay(), whole, target);
    }

    pub fn start_at(
        &mut self,
        Start {
            delay, onset, lead, ..
        }: Start,
    ) {
        (self.lead, self.moved) = (lead, 0);
        (self.line)
            .jump_to((delay as f64).min(self.longest()) - (lead * self.format.block()) as f64);
        self.search.restart();
        self.known = Timing {
            drift: self.known.drift,
            arrival: onset.map(|onset| Arrival {
                peak: onset as f32,
                onset: onset as f32,
                ..Arrival::default()
            }),
            ..Timing::new(self.format)
        };
        (self.planned, self.missed) = (None, None);
    }

    pub fn continue_from(&mut self, other: &Self) {
        self.line.jump_to(other.line.delay());
        (self.lead, self.moved) = (other.lead, other.moved);
        self.known = Timing {
            saved: None,
            ..other.known
        };
    }

    pub fn clear_history(&mut self) {
        self.search.clear_history();
    }

    pub fn forget(&mut self) {
        self.known = Timing::new(self.format);
        self.start_at(Start::default());
    }

    /// The microphones were delayed by `samples` more. Returns how far that moves the filters,
    /// which is not at all unless the delay cannot follow.
    pub fn follow_lookahead(&mut self, samples: isize) -> isize {
        let wanted = self.delay() + samples as f64;
        let short = if wanted < 0.0 { (-wanted).ceil() } else { 0.0 };
        self.search.clear_history();
        self.shift_arrival(short as f32);
        (self.known.saved, self.known.peak, self.planned) = (None, None, None);
        (self.known.after_spill, self.known.is_cut_off, self.missed) = (None, false, None);
        if samples != 0 {
            self.jump_to(wanted + short, lead_blocks(self.format));
        }
        short as isize
    }

    /// Starts a block. `manual` is the echo's onset as the user gives it, look-ahead counted in;
    /// `plain` is the least delay for a filter that is not aligned automatically. `taps` is the
    /// shortest filter's length.
    pub fn begin_block(
        &mut self,
        manual: Option<usize>,
        plain: Option<usize>,
        taps: usize,
    ) -> Option<DelayChanged> {
        let margin = margin(self.format, taps);
        if let Some(least) = plain {
            self.known = Timing::new(self.format);
            let start = manual.map_or(0, |onset| onset.saturating_sub(margin));
            self.plan(start.max(least) as f32, DelayChanged::Shift);
        } else if let Some(onset) = manual.filter(|_| manual != self.known.manual) {
            self.plan(onset.saturating_sub(margin) as f32, DelayChanged::Shift);
        }
        self.known.manual = manual;
        let mut most_lead = usize::from(plain.is_none()) * lead_blocks(self.format);
        // A slow clock needs the delay that the lead has taken.
        if self.lead > 0 && self.line.delay() < 2.0 && self.known.drift.ppm < -1.0
            || self.lead > most_lead
        {
            most_lead = most_lead.min(self.lead - 1);
            self.planned
                .get_or_insert((self.delay(), DelayChanged::Shift(0)));
        }
        let planned = self.planned.take();
        if let Some((delay, change)) = planned {
            self.jump_to(delay, most_lead);
            if let DelayChanged::Shift(samples) | DelayChanged::Extend(samples) = change {
                self.shift_arrival(samples as f32);
            }
        }
        let delay = self.line.delay() + self.known.drift.take_step();
        self.watch_drift(delay + self.delay() - self.line.delay());
        self.line.glide_to(if plain.is_none() {
            delay.clamp(0.0, self.longest())
        } else {
            delay.round()
        });
        planned.map(|(_, change)| change)
    }

    /// Takes the delay that following the drift asks for.
    fn watch_drift(&mut self, wanted: f64) {
        let ppm = self.known.drift.ppm;
        let has_no_spare = self
            .onset()
            .is_some_and(|onset| onset < self.format.samples(NO_SPARE_MS) as f32);
        let is_at_an_end = (wanted < 1.0 && ppm < 0.0 && has_no_spare) || wanted > self.longest();
        if wanted < 0.0 {
            self.known.drift.relax();
        }
        let is_at_limit = ppm.abs() > 0.95 * MOST_PPM || (is_at_an_end && ppm.abs() > HARMLESS_PPM);
        // Once the delay is used up, the drift can no longer be measured.
        if self.is_late() && self.known.seconds_at_limit >= AT_LIMIT_SECONDS {
            return;
        }
        let step = self.format.block_seconds() * if is_at_limit { 1.0 } else { -1.0 };
        let seconds = &mut self.known.seconds_at_limit;
        *seconds = (*seconds + step).clamp(0.0, 2.0 * AT_LIMIT_SECONDS);
    }

    /// Plans to move the filters' start to about `delay`, by whole samples.
    pub(super) fn plan(&mut self, delay: f32, change: fn(isize) -> DelayChanged) {
        let wanted = f64::from(delay).clamp(0.0, self.longest());
        let samples = (wanted - self.delay()).trunc();
        self.planned = (samples != 0.0).then(|| (self.delay() + samples, change(samples as isize)));
    }

    fn shift_arrival(&mut self, samples: f32) {
        self.moved += samples as isize;
        self.known
            .earlier_onset
            .iter_mut()
            .for_each(|onset| *onset -= samples);
        if let Some(arrival) = &mut self.known.arrival {
            arrival.peak -= samples;
            arrival.onset -= samples;
        }
    }

    pub(super) fn longest(&self) -> f64 {
        self.format.samples(DELAY_MS.end() + LOOKAHEAD_MS.end()) as f64
    }
}
