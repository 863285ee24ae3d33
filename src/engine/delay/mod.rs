//! Keeps the reference in step with its echo: delay, jumps of the delay, and clock drift.

mod drift;
mod follow;
mod line;
mod matcher;
mod search;

use std::ops::Range;

use self::drift::{Drift, MOST_PPM};
pub(super) use self::follow::Scene;

use self::line::Reader;
use self::matcher::{Fit, Recall};
use self::search::{Arrival, Search};
use super::{DELAY_MS, Format, LOOKAHEAD_MS};
use crate::dsp::ring::Ring;

/// The filter starts this long before the echo, for the ringing of converters and resamplers.
const MARGIN_MS: f32 = 4.0;
/// The echo may start this many margins into the filter before the filter is moved to it.
const MARGINS_ALLOWED: std::ops::RangeInclusive<f32> = 0.3..=4.0;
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

/// What the delay has learnt.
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

pub(super) struct DelayTracker {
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

impl DelayTracker {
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
        (self.known.manual.map(|samples| samples as f32)).or(self.found_onset())
    }

    fn found_onset(&self) -> Option<f32> {
        Some(self.known.arrival?.onset + self.delay() as f32)
    }

    /// By how many samples the look-ahead must rise, if the reference is late.
    pub fn lateness(&self) -> Option<f32> {
        let onset = self.found_onset()?;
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
        line::fold_delay(response, self.delay(), whole, target);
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
