//! The filters that all the papers' algorithms are made of.
//!
//! With x the reference's latest samples (all channels end to end), d the microphone, w the
//! weights, μ the step and A a diagonal matrix, every sample does
//!
//! ```text
//! e = d − wᵀx        w ← w + μ e A x / (xᵀAx + δ)
//! ```
//!
//! A [`StepRule`] chooses A, and so the algorithm. [`samples`] does just that, and [`blocks`] gets
//! the same estimates from a whole block with far less work.

mod blocks;
mod guard;
mod normaliser;
mod partitions;
mod products;
mod regressors;
mod rule;
mod samples;
mod section;

use std::ops::Range;

use blocks::BlockForm;
pub(super) use blocks::{TailTaps, Taps};
use guard::DivergenceGuard;
pub(super) use normaliser::EnergyTerm;
use normaliser::Normaliser;
pub(super) use products::Products;
use pulp::Arch;
use regressors::AlignedWindow;
pub(super) use regressors::{Regressors, Window};
pub(super) use rule::{Extension, Filter, StepRule};
use samples::{Adaptation, INTERLEAVED_TAPS, LEAST_SHARING_A_COPY, MOST_INTERLEAVED};
pub(super) use section::{PerTap, Section};

use crate::subtractor::filter::Channel;
use crate::{Format, PaperSettings};

/// A filter for each microphone, adapted by one rule.
pub(super) struct Transversal<R> {
    rule: R,
    filters: Box<[Filter]>,
    normaliser: Normaliser,
    step: f32,
    interleaved: usize,
    /// By reference channel; empty where they would not pay.
    aligned: Box<[AlignedWindow]>,
    blocks: BlockForm,
    products: Products,
    /// Whether the products are the present block's.
    has_products: bool,
    is_live: bool,
}

impl<R: StepRule> Transversal<R> {
    /// `reach` is the length of the whole filter, with any extension.
    pub fn new(format: Format, reach: usize, rule: R, settings: &PaperSettings) -> Self {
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
            blocks: BlockForm::new(format, reach),
            products: Products::new(format),
            has_products: false,
            is_live: false,
        }
    }

    pub fn configure(&mut self, settings: &PaperSettings) {
        self.step = settings.step;
        self.rule.configure(settings);
    }

    /// Says whether the next block may come in several spans.
    pub fn set_live(&mut self, live: bool) {
        self.is_live = live;
    }

    pub fn history_changed(&mut self) {
        self.blocks.partitions.interrupt();
    }

    /// The first call of each span.
    pub fn begin_span(&mut self, regressors: &Regressors) {
        (self.normaliser).advance(self.rule.energy_terms(), regressors);
        self.has_products = false;
        if self.is_live {
            self.blocks.partitions.interrupt();
        } else {
            self.blocks.partitions.advance(regressors);
        }
    }

    /// Filters and adapts some of the microphones. With an extension, there must be only one.
    pub fn adapt<E: Extension>(
        &mut self,
        regressors: &Regressors,
        channels: &mut [Channel],
        microphones: Range<usize>,
        extension: &mut E,
    ) {
        if self.is_live || !E::HAS_BLOCK_FORM {
            return self.adapt_by_samples(regressors, channels, microphones, extension);
        }
        for microphone in microphones {
            let channel = &mut channels[microphone];
            if channel.active {
                extension.with_taps(|tail| self.adapt_block(regressors, microphone, channel, tail));
            }
        }
    }

    fn adapt_block(
        &mut self,
        x: &Regressors,
        microphone: usize,
        channel: &mut Channel,
        mut tail: Option<TailTaps>,
    ) {
        let (rule, step) = (&self.rule, self.step * channel.step_scale);
        let mut own = Taps {
            paths: &mut self.filters[microphone].paths,
            section_step: &|section, sample| rule.section_step(section, sample),
            tap_steps: rule.tap_steps().map(|steps| (steps, rule.energy_terms())),
            products: &mut self.products,
        };
        if step != 0.0 {
            if !std::mem::replace(&mut self.has_products, true) {
                self.blocks.form_products(x, &mut own);
            }
            if let Some(tail) = &mut tail {
                self.blocks.form_products(x, &mut tail.taps);
            }
        }
        (self.blocks).adapt(x, &self.normaliser, step, own, tail, channel);
    }

    fn adapt_by_samples(
        &mut self,
        regressors: &Regressors,
        channels: &mut [Channel],
        microphones: Range<usize>,
        extension: &mut impl Extension,
    ) {
        let filters = self.filters[microphones.clone()].chunks_mut(self.interleaved);
        for (filters, channels) in filters.zip(channels[microphones].chunks_mut(self.interleaved)) {
            Arch::new().dispatch(Adaptation {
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
        self.history_changed();
        self.rule.reset();
    }
}
