//! The sample-by-sample filters that all the papers' algorithms are made of.
//!
//! With x the reference's latest samples (all channels end to end), d the microphone, w the
//! weights, μ the step and A a diagonal matrix, every sample does
//!
//! ```text
//! e = d − wᵀx        w ← w + μ e A x / (xᵀAx + δ)
//! ```
//!
//! A [`StepRule`] chooses A, and so the algorithm.

mod guard;
mod normaliser;
mod regressors;
mod section;

use std::ops::Range;

use guard::DivergenceGuard;
pub(super) use normaliser::EnergyTerm;
use normaliser::Normaliser;
use pulp::{Arch, Simd, WithSimd};
use regressors::AlignedWindow;
pub(super) use regressors::{Regressors, Window};
pub(super) use section::{PerTap, Section};

use crate::subtractor::filter::Channel;
use crate::{Format, PaperSettings};

/// Microphones take turns sample by sample while their weights fit in this many taps, which is
/// most of a first-level cache. One's arithmetic then hides the wait for another's error.
const INTERLEAVED_TAPS: usize = 6144;
/// More turns than this hide nothing more.
const MOST_INTERLEAVED: usize = 8;
/// From this many microphones in turn, an aligned copy of the regressor saves more than it costs.
const LEAST_SHARING_A_COPY: usize = 4;

/// How the step is shared out among the taps.
pub(super) trait StepRule: Send {
    /// The lags of each section. They tile the filter, and never change.
    fn sections(&self) -> Vec<Range<usize>>;

    /// The terms of the step's denominator. Their number never changes.
    fn energy_terms(&self) -> &[EnergyTerm];

    /// What multiplies a section's step at one sample of the block.
    fn section_step(&self, _section: usize, _sample: usize) -> f32 {
        1.0
    }

    /// What multiplies each tap's step, in a filter of one section.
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
pub(super) trait Extension {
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
pub(super) struct Filter {
    /// The sections of each reference channel.
    paths: Box<[Box<[Section]>]>,
    /// The update that the last sample's error asks for, and the next sample's pass makes.
    gain: f32,
    guard: DivergenceGuard,
}

impl Filter {
    /// Each reference channel's weights, first tap first.
    pub fn paths(&self) -> impl Iterator<Item = impl Iterator<Item = f32>> {
        (self.paths.iter()).map(|sections| sections.iter().flat_map(Section::weights))
    }

    fn clear(&mut self) {
        let sections = self.paths.iter_mut().flatten();
        sections.for_each(|section| section.write(&[]));
    }
}

/// A filter for each microphone, adapted by one rule.
pub(super) struct Transversal<R> {
    rule: R,
    filters: Box<[Filter]>,
    normaliser: Normaliser,
    step: f32,
    interleaved: usize,
    /// By reference channel; empty where they would not pay.
    aligned: Box<[AlignedWindow]>,
    arch: Arch,
}

impl<R: StepRule> Transversal<R> {
    pub fn new(format: Format, rule: R, settings: &PaperSettings) -> Self {
        let lags = rule.sections();
        let path = |_| lags.iter().cloned().map(Section::new).collect();
        let filter = |_| Filter {
            paths: (0..format.references()).map(path).collect(),
            gain: 0.0,
            guard: DivergenceGuard::new(format),
        };
        let taps = lags.last().map_or(1, |last| last.end.max(1));
        let interleaved =
            (INTERLEAVED_TAPS / (format.references() * taps)).clamp(1, MOST_INTERLEAVED);
        let copies = (0..format.references()).filter(|_| interleaved >= LEAST_SHARING_A_COPY);
        Self {
            filters: (0..format.microphones()).map(filter).collect(),
            normaliser: Normaliser::new(format, rule.energy_terms().len()),
            rule,
            step: settings.step,
            interleaved,
            aligned: copies.map(|_| AlignedWindow::new(taps)).collect(),
            arch: Arch::new(),
        }
    }

    pub fn configure(&mut self, settings: &PaperSettings) {
        self.step = settings.step;
        self.rule.configure(settings);
    }

    /// The first call of each span.
    pub fn begin_span(&mut self, regressors: &Regressors) {
        (self.normaliser).advance(self.rule.energy_terms(), regressors);
    }

    /// Filters and adapts some of the microphones. With an extension, there must be only one.
    pub fn adapt(
        &mut self,
        regressors: &Regressors,
        channels: &mut [Channel],
        microphones: Range<usize>,
        extension: &mut impl Extension,
    ) {
        let filters = self.filters[microphones.clone()].chunks_mut(self.interleaved);
        for (filters, channels) in filters.zip(channels[microphones].chunks_mut(self.interleaved)) {
            self.arch.dispatch(Adaptation {
                rule: &self.rule,
                step: self.step,
                inverse_energies: self.normaliser.inverses(),
                regressors,
                aligned: if filters.len() >= LEAST_SHARING_A_COPY {
                    &mut self.aligned
                } else {
                    &mut []
                },
                filters,
                channels,
                extension,
            });
        }
    }

    /// The last call of each span: bounds the estimates.
    pub fn end_span(&mut self, span: Range<usize>, channels: &mut [Channel]) {
        for (filter, channel) in self.filters.iter_mut().zip(channels) {
            if channel.active {
                let microphone = &channel.microphone[span.clone()];
                (filter.guard).limit(microphone, &mut channel.echo[span.clone()]);
            }
        }
    }

    /// Follows a block's last span. Clears each filter that has diverged, and reports it.
    pub fn end_block(&mut self, channels: &[Channel], mut on_cleared: impl FnMut(usize)) {
        for (microphone, (filter, channel)) in self.filters.iter_mut().zip(channels).enumerate() {
            if channel.active && filter.guard.has_diverged(channel.step_scale) {
                filter.clear();
                on_cleared(microphone);
            }
        }
        self.rule.end_block(&self.filters);
    }

    pub fn read_response(&self, microphone: usize, reference: usize, response: &mut [f32]) {
        response.fill(0.0);
        for section in &self.filters[microphone].paths[reference] {
            section.read(response);
        }
    }

    pub fn write_response(&mut self, microphone: usize, reference: usize, response: &[f32]) {
        for section in &mut self.filters[microphone].paths[reference] {
            section.write(response);
        }
    }

    pub fn reset(&mut self) {
        for filter in &mut self.filters {
            filter.clear();
            filter.guard.reset();
        }
        self.normaliser.reset();
        self.rule.reset();
    }
}

/// One span of a group of microphones.
struct Adaptation<'a, R, E> {
    rule: &'a R,
    step: f32,
    inverse_energies: &'a [f32],
    regressors: &'a Regressors<'a>,
    aligned: &'a mut [AlignedWindow],
    filters: &'a mut [Filter],
    channels: &'a mut [Channel],
    extension: &'a mut E,
}

impl<R: StepRule, E: Extension> WithSimd for Adaptation<'_, R, E> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (rule, x, span) = (self.rule, self.regressors, self.regressors.span());
        let steps = rule.tap_steps();
        let mut sums = [simd.splat_f32s(0.0); MOST_INTERLEAVED];
        for n in span.clone() {
            for &reference in x.sounding() {
                let samples = x.until(reference, n);
                let window = match self.aligned.get_mut(reference) {
                    Some(aligned) => aligned.advance(samples),
                    None => Window::of(samples),
                };
                let microphones = self.filters.iter_mut().zip(&*self.channels).zip(&mut sums);
                for ((filter, channel), sum) in microphones {
                    if !channel.active {
                        continue;
                    }
                    for (index, section) in filter.paths[reference].iter_mut().enumerate() {
                        // No update is pending at a span's first sample, so any step serves there.
                        let gain = filter.gain * rule.section_step(index, n.saturating_sub(1));
                        let part = section.update_and_filter(simd, window, gain, steps);
                        *sum = simd.add_f32s(*sum, part);
                    }
                }
            }
            let microphones = self
                .filters
                .iter_mut()
                .zip(&mut *self.channels)
                .zip(&mut sums);
            for ((filter, channel), sum) in microphones {
                if !channel.active {
                    continue;
                }
                let echo = simd.reduce_sum_f32s(std::mem::replace(sum, simd.splat_f32s(0.0)))
                    + self.extension.update_and_filter(simd, x, n, filter.gain);
                channel.echo[n] = echo;
                let inverse_energy = self.extension.normalise(self.inverse_energies[n]);
                let step = self.step * channel.step_scale * inverse_energy;
                let heard = channel.microphone[n];
                // A clipped sample says only that the sound was at least that loud.
                let agrees = |rail| heard.abs() >= rail && echo * heard > heard * heard;
                filter.gain = if channel.rail.is_some_and(agrees) {
                    0.0
                } else {
                    step * (heard - echo)
                };
            }
        }
        // Leaves nothing pending, so that the weights can be read and the history rewritten.
        for filter in self.filters.iter_mut().filter(|filter| filter.gain != 0.0) {
            for &reference in x.sounding() {
                for (index, section) in filter.paths[reference].iter_mut().enumerate() {
                    let gain = filter.gain * rule.section_step(index, span.end - 1);
                    section.update(simd, x.channel(reference), gain, steps);
                }
            }
            self.extension.update(simd, x, filter.gain);
            filter.gain = 0.0;
        }
    }
}
