//! The shared tail as a transversal filter: Kuo and Chen's equation (5c). It is updated whole, or a
//! quarter at a time as their section 4 suggests.

use std::ops::Range;

use anecho_dsp::floats::{Floats, zeros};
use pulp::Simd;

use super::Tail;
use crate::subtractor::papers::transversal::{
    Extension, Products, Regressors, Section, TailTaps, Taps, Window,
};
use crate::subtractor::papers::turns::Turns;
use crate::{Format, PaperSettings};

pub(in crate::subtractor::papers) struct FirTail {
    /// The sections of each reference channel.
    paths: Box<[Box<[Section]>]>,
    /// `None` for a tail of one section, which every sample updates.
    turns: Option<Turns>,
    products: Products,
    echo: Floats,
}

impl FirTail {
    pub fn new(format: Format, lags: Range<usize>, settings: &PaperSettings) -> Self {
        let turns = (settings.time_weighted_tail).then(|| Turns::new(format, settings));
        let sections = match turns {
            Some(_) => Turns::sections(lags),
            None => vec![lags],
        };
        let path = |_| sections.iter().cloned().map(Section::new).collect();
        Self {
            paths: (0..format.references()).map(path).collect(),
            turns,
            products: Products::new(format),
            echo: zeros(format.block()),
        }
    }
}

#[inline(always)]
fn section_step(turns: &Option<Turns>, section: usize, sample: usize) -> f32 {
    (turns.as_ref()).map_or(1.0, |turns| turns.step(section, sample))
}

impl Extension for FirTail {
    fn with_taps(&mut self, adapt: impl FnOnce(Option<TailTaps>)) {
        let taps = Taps {
            paths: &mut self.paths,
            section_step: &|section, sample| section_step(&self.turns, section, sample),
            tap_steps: None,
            products: &mut self.products,
        };
        let echo = &mut self.echo;
        adapt(Some(TailTaps { taps, echo }));
    }

    #[inline(always)]
    fn update_and_filter<S: Simd>(&mut self, simd: S, x: &Regressors, n: usize, gain: f32) -> f32 {
        let mut sum = simd.splat_f32s(0.0);
        for &reference in x.sounding() {
            let window = Window::of(x.until(reference, n));
            for (index, section) in self.paths[reference].iter_mut().enumerate() {
                // The update is the previous sample's, and a block's first sample has none pending.
                let gain = gain * section_step(&self.turns, index, n.saturating_sub(1));
                sum = simd.add_f32s(sum, section.update_and_filter(simd, window, gain, None));
            }
        }
        self.echo[n] = simd.reduce_sum_f32s(sum);
        self.echo[n]
    }

    #[inline(always)]
    fn update<S: Simd>(&mut self, simd: S, x: &Regressors, gain: f32) {
        for &reference in x.sounding() {
            for (index, section) in self.paths[reference].iter_mut().enumerate() {
                let gain = gain * section_step(&self.turns, index, x.span().end - 1);
                section.update(simd, x.channel(reference), gain, None);
            }
        }
    }
}

impl Tail for FirTail {
    fn echo(&self) -> &[f32] {
        &self.echo
    }

    fn read(&mut self, reference: usize, response: &mut [f32]) {
        (self.paths[reference].iter()).for_each(|section| section.read(response));
    }

    fn write(&mut self, reference: usize, response: &[f32]) {
        (self.paths[reference].iter_mut()).for_each(|section| section.write(response));
    }

    fn clear(&mut self) {
        (self.paths.iter_mut().flatten()).for_each(|section| section.write(&[]));
    }

    fn turns(&mut self) -> Option<&mut Turns> {
        self.turns.as_mut()
    }
}
