//! The delay at which the reference is read, and all that is known of the echo's timing.

use std::ops::Range;

use super::drift::{DriftTracker, MOST_PPM};
use super::line::{self, FractionalDelay};
use super::matcher::{Match, PathMatcher};
use super::search::{Arrival, DelaySearch};
use crate::dsp::ring::Ring;
use crate::engine::alignment::{Start, margin};
use crate::engine::reports::{DelayChanged, DelayReport};
use crate::engine::{DELAY_MS, Format, LOOKAHEAD_MS};

/// What the tracker has learnt.
#[derive(Clone, Copy)]
pub(super) struct Timing {
    pub(super) drift: DriftTracker,
    /// The echo's arrival, in samples after the filters' start.
    pub(super) arrival: Option<Arrival>,
    /// The delay and the arrival when the path was saved.
    pub(super) saved: Option<(f64, Arrival)>,
    /// The search's latest peak, in samples after the reference.
    pub(super) peak: Option<f32>,
    pub(super) last_match: Option<Match>,
    pub(super) blocks_to_match: usize,
    /// The manual delay in force, in samples after the reference.
    pub(super) manual: Option<usize>,
}

pub(in crate::engine) struct DelayTracker {
    pub(super) format: Format,
    pub(super) line: FractionalDelay,
    pub(super) search: DelaySearch,
    pub(super) matcher: PathMatcher,
    pub(super) known: Timing,
    /// A new delay to take up between blocks, and its consequence.
    pub(super) planned: Option<(f64, DelayChanged)>,
}

impl Timing {
    fn new(format: Format) -> Self {
        Self {
            drift: DriftTracker::new(format),
            arrival: None,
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
            search: DelaySearch::new(format),
            matcher: PathMatcher::new(format),
            known: Timing::new(format),
            planned: None,
        }
    }

    /// Samples from the reference to the filters' start, with the look-ahead counted in.
    pub fn delay(&self) -> f64 {
        self.line.delay()
    }

    pub fn report(&self) -> DelayReport {
        let (ppm, delay) = (self.known.drift.ppm, self.delay());
        let at_an_end = if ppm < 0.0 {
            delay < 1.0
        } else {
            delay >= self.longest()
        };
        DelayReport {
            found_onset: (self.known.arrival).map(|arrival| arrival.onset + delay as f32),
            manual_onset: self.known.manual.map(|samples| samples as f32),
            drift_ppm: ppm,
            drift_is_uncorrected: ppm.abs() > 0.95 * MOST_PPM
                || (at_an_end && ppm.abs() > 0.05 * MOST_PPM),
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
        line::fold_delay(response, self.delay(), whole, target);
    }

    pub fn start_at(&mut self, Start { delay, onset }: Start) {
        self.line.jump_to((delay as f64).min(self.longest()));
        self.search.restart();
        self.known = Timing {
            drift: self.known.drift,
            arrival: onset.map(|onset| Arrival {
                peak: onset as f32,
                onset: onset as f32,
                certain: true,
            }),
            ..Timing::new(self.format)
        };
        self.planned = None;
    }

    pub fn continue_from(&mut self, other: &Self) {
        self.line.jump_to(other.delay());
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
        self.line.jump_to((wanted + short).min(self.longest()));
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
    ) -> Option<DelayChanged> {
        let margin = margin(self.format, taps);
        if !automatic {
            self.known = Timing::new(self.format);
            self.plan_shift(manual.map_or(0.0, |onset| onset.saturating_sub(margin) as f32));
        } else if let Some(onset) = manual.filter(|_| manual != self.known.manual) {
            self.plan_shift(onset.saturating_sub(margin) as f32);
        }
        self.known.manual = manual;
        let planned = self.planned.take();
        if let Some((delay, change)) = planned {
            self.line.jump_to(delay.clamp(0.0, self.longest()));
            if let DelayChanged::Shift(samples) = change {
                self.shift_arrival(samples as f32);
            }
        }
        let delay = self.delay() + self.known.drift.take_step();
        self.line.glide_to(if automatic {
            delay.clamp(0.0, self.longest())
        } else {
            delay.round()
        });
        planned.map(|(_, change)| change)
    }

    /// Plans to move the filters' start to about `delay`, by whole samples.
    pub(super) fn plan_shift(&mut self, delay: f32) {
        let wanted = f64::from(delay).clamp(0.0, self.longest());
        let samples = (wanted - self.delay()).trunc();
        self.planned = (samples != 0.0).then(|| {
            (
                self.delay() + samples,
                DelayChanged::Shift(samples as isize),
            )
        });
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
