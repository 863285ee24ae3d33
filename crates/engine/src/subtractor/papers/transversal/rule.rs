//! What an algorithm adds to the filters, and what it sees of them.

use std::ops::Range;

use pulp::Simd;

use super::blocks::TailTaps;
use super::guard::DivergenceGuard;
use super::{EnergyTerm, PerTap, Regressors, Section};
use crate::PaperSettings;

/// How the step is shared out among the taps.
pub(in crate::subtractor::papers) trait StepRule: Send {
    /// The lags of each section. They tile the filter, and never change.
    fn sections(&self) -> Vec<Range<usize>>;

    /// The terms of the step's denominator. Their number never changes.
    fn energy_terms(&self) -> &[EnergyTerm];

    /// What multiplies a section's step at one sample of the block.
    fn section_step(&self, _section: usize, _sample: usize) -> f32 {
        1.0
    }

    /// What multiplies each tap's step, in a filter of one section. The energy terms add up to it.
    fn tap_steps(&self) -> Option<&PerTap> {
        None
    }

    /// Takes settings, which hold from the next block at the latest.
    fn configure(&mut self, _settings: &PaperSettings) {}

    /// Runs between blocks.
    fn end_block(&mut self, _filters: &[Filter]) {}

    fn reset(&mut self) {}
}

/// A further filter whose output adds to one microphone's, and which adapts on the same error.
pub(in crate::subtractor::papers) trait Extension {
    /// Whether a filter with this extension can adapt a block at a time.
    const HAS_BLOCK_FORM: bool = true;

    /// Gives `adapt` its taps, if it has any, for the block form.
    fn with_taps(&mut self, adapt: impl FnOnce(Option<TailTaps>)) {
        adapt(None);
    }

    /// As [`Section::update_and_filter`], for one sample of the block.
    fn update_and_filter<S: Simd>(&mut self, simd: S, x: &Regressors, n: usize, gain: f32) -> f32;

    /// As [`Section::update`], for the last sample of the span.
    fn update<S: Simd>(&mut self, simd: S, x: &Regressors, gain: f32);

    /// Widens the step's denominator by any regressor that the rule's terms leave out.
    #[inline(always)]
    fn normalise(&self, inverse_energy: f32) -> f32 {
        inverse_energy
    }
}

/// No extension.
impl Extension for () {
    #[inline(always)]
    fn update_and_filter<S: Simd>(&mut self, _: S, _: &Regressors, _: usize, _: f32) -> f32 {
        // Adding a negative zero changes nothing, so the compiler drops the addition.
        -0.0
    }

    #[inline(always)]
    fn update<S: Simd>(&mut self, _: S, _: &Regressors, _: f32) {}
}

/// One microphone's taps.
pub(in crate::subtractor::papers) struct Filter {
    /// The sections of each reference channel.
    pub(super) paths: Box<[Box<[Section]>]>,
    /// The update that the last sample's error asks for, and the next sample's pass makes.
    pub(super) gain: f32,
    pub(super) guard: DivergenceGuard,
}

impl Filter {
    /// Each reference channel's weights, first tap first.
    pub fn paths(&self) -> impl Iterator<Item = impl Iterator<Item = f32>> {
        (self.paths.iter()).map(|sections| sections.iter().flat_map(Section::weights))
    }

    pub(super) fn clear(&mut self) {
        let sections = self.paths.iter_mut().flatten();
        sections.for_each(|section| section.write(&[]));
    }
}
