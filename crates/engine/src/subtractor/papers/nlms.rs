//! Normalised LMS: a full-length filter for each microphone, with a rule for its steps.

use std::ops::Range;

use super::transversal::{EnergyTerm, Regressors, StepRule, Transversal};
use crate::subtractor::filter::{AdaptiveFilter, Channel};
use crate::subtractor::history::History;
use crate::{CancellerSettings, Format, PaperSettings};

/// The textbook rule: the same step for every tap.
pub(super) struct Uniform {
    adapted: usize,
    energy: [EnergyTerm; 1],
}

impl Uniform {
    /// Adapts the first `adapted` taps of a filter of `taps`.
    pub fn new(adapted: usize, taps: usize) -> Self {
        Self {
            adapted,
            energy: [EnergyTerm::flat(0..taps, 1.0)],
        }
    }
}

impl StepRule for Uniform {
    fn sections(&self) -> Vec<Range<usize>> {
        std::iter::once(0..self.adapted).collect()
    }

    fn energy_terms(&self) -> &[EnergyTerm] {
        &self.energy
    }
}

pub(super) struct Nlms<R> {
    filters: Transversal<R>,
    taps: usize,
    block: usize,
}

impl<R: StepRule> Nlms<R> {
    pub fn new(format: Format, taps: usize, rule: R, settings: &PaperSettings) -> Self {
        Self {
            filters: Transversal::new(format, taps, rule, settings),
            taps,
            block: format.block(),
        }
    }
}

impl<R: StepRule> AdaptiveFilter for Nlms<R> {
    fn taps(&self) -> usize {
        self.taps
    }

    fn configure(&mut self, settings: &CancellerSettings) {
        self.filters.configure(&settings.papers);
    }

    fn set_live(&mut self, live: bool) {
        self.filters.set_live(live);
    }

    fn estimate(&mut self, reference: &History, span: Range<usize>, channels: &mut [Channel]) {
        if span.is_empty() {
            return;
        }
        let regressors = Regressors::new(reference, self.taps, span.clone());
        self.filters.begin_span(&regressors);
        (self.filters).adapt(&regressors, channels, 0..channels.len(), &mut ());
        self.filters.end_span(span.clone(), channels);
        if span.end == self.block {
            self.filters.end_block(channels, |_| {});
        }
    }

    fn history_changed(&mut self, _reference: &History) {
        self.filters.history_changed();
    }

    fn read_response(&mut self, microphone: usize, reference: usize, response: &mut [f32]) {
        self.filters.read_response(microphone, reference, response);
    }

    fn write_response(&mut self, microphone: usize, reference: usize, response: &[f32]) {
        self.filters.write_response(microphone, reference, response);
    }

    fn reset(&mut self) {
        self.filters.reset();
    }
}
