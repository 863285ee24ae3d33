//! The same filters a block at a time, with the same estimates to rounding (Benesty and Duhamel,
//! 1992).
//!
//! Each estimate is what the weights of the block's start make of the reference, plus what the
//! block's earlier updates have changed in it. So a block takes one fast convolution, a forward
//! substitution through the [`Products`], and one fast correlation that makes all updates at once.

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::simd::vectorized;

use super::normaliser::Normaliser;
use super::partitions::Partitions;
use super::{EnergyTerm, PerTap, Products, Regressors, Section};
use crate::Format;
use crate::subtractor::filter::Channel;

/// Taps that adapt by one rule: a microphone's own, or those of a tail that adds to them.
pub(in crate::subtractor::papers) struct Taps<'a> {
    /// The sections of each reference channel.
    pub paths: &'a mut [Box<[Section]>],
    /// What multiplies a section's step at one sample of the block.
    pub section_step: &'a dyn Fn(usize, usize) -> f32,
    /// What multiplies each tap's step, and the same as a sum of terms.
    pub tap_steps: Option<(&'a PerTap, &'a [EnergyTerm])>,
    pub products: &'a mut Products,
}

/// Gives a tail's [`Taps`], and the place for its part of the estimate, to the block form.
pub(in crate::subtractor::papers) struct TailTaps<'a> {
    pub taps: Taps<'a>,
    pub echo: &'a mut Floats,
}

pub(super) struct BlockForm {
    pub partitions: Partitions,
    gains: Floats,
}

impl BlockForm {
    pub fn new(format: Format, taps: usize) -> Self {
        Self {
            partitions: Partitions::new(format, taps),
            gains: zeros(format.block()),
        }
    }

    /// Works out the products of these taps, which hold for all taps of the same rule and lags.
    pub fn form_products(&mut self, x: &Regressors, taps: &mut Taps) {
        taps.products.clear();
        if let Some((_, terms)) = taps.tap_steps {
            for term in terms {
                (taps.products).add(term, |_| 1.0, x, &mut self.partitions);
            }
            return;
        }
        for (index, section) in taps.paths[0].iter().enumerate() {
            let step = |sample| (taps.section_step)(index, sample);
            let term = EnergyTerm::flat(section.lags(), 1.0);
            taps.products.add(&term, step, x, &mut self.partitions);
        }
    }

    /// Filters and adapts one microphone. If `step` is not zero, the products must have been formed.
    pub fn adapt(
        &mut self,
        x: &Regressors,
        normaliser: &Normaliser,
        step: f32,
        mut own: Taps,
        mut tail: Option<TailTaps>,
        channel: &mut Channel,
    ) {
        self.filter(x, &own, &mut channel.echo);
        if let Some(tail) = &mut tail {
            self.filter(x, &tail.taps, tail.echo);
        }
        if step != 0.0 && !x.sounding().is_empty() {
            self.substitute(normaliser, step, own.products, tail.as_mut(), channel);
            self.update(x, &mut own);
            if let Some(tail) = &mut tail {
                self.update(x, &mut tail.taps);
            }
        }
        if let Some(tail) = tail {
            (channel.echo.iter_mut().zip(&*tail.echo)).for_each(|(echo, tail)| *echo += tail);
        }
    }

    fn filter(&mut self, x: &Regressors, taps: &Taps, echo: &mut [f32]) {
        let sections = x.sounding().iter().flat_map(|&reference| {
            let sections = taps.paths[reference].iter();
            sections.map(move |section| (reference, section.lags(), section))
        });
        let weights = |section: &&Section, lags, taps: &mut [f32]| {
            taps.copy_from_slice(section.at(lags));
        };
        self.partitions.filter(sections, weights, echo);
    }

    /// Finds each sample's gain, and brings the later estimates up to date with it.
    fn substitute(
        &mut self,
        normaliser: &Normaliser,
        step: f32,
        products: &Products,
        mut tail: Option<&mut TailTaps>,
        channel: &mut Channel,
    ) {
        let samples = normaliser.energies().iter().zip(normaliser.inverses());
        vectorized!(|simd| {
            for (m, (gain, (&energy, inverse))) in self.gains.iter_mut().zip(samples).enumerate() {
                let echo = channel.echo[m] + tail.as_ref().map_or(0.0, |tail| tail.echo[m]);
                // A silent regressor updates nothing, but its huge gain would swamp the transform.
                let step = if energy == 0.0 { 0.0 } else { step * inverse };
                *gain = step * channel.error(m, echo);
                products.propagate(simd, m, *gain, channel.echo.lanes_mut());
                if let Some(TailTaps { taps, echo }) = &mut tail {
                    taps.products.propagate(simd, m, *gain, echo.lanes_mut());
                }
            }
        });
    }

    fn update(&mut self, x: &Regressors, taps: &mut Taps) {
        let tap_steps = taps.tap_steps.map(|(steps, _)| steps);
        for index in 0..taps.paths[0].len() {
            let gains = self.gains.iter().enumerate();
            (self.partitions)
                .set_gains(gains.map(|(m, gain)| gain * (taps.section_step)(index, m)));
            for &reference in x.sounding() {
                let section = &mut taps.paths[reference][index];
                (self.partitions).gradient(reference, section.lags(), |lags, gradient| {
                    section.add(lags, gradient, tap_steps);
                });
            }
        }
    }
}
