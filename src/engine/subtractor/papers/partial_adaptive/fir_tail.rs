//! The shared tail as a transversal filter: Kuo and Chen's equation (5c).

use std::ops::Range;

use pulp::Simd;

use super::Tail;
use crate::engine::Format;
use crate::engine::subtractor::papers::transversal::{Extension, Regressors, Section, Window};

pub(in crate::engine::subtractor::papers) struct FirTail {
    /// By reference channel.
    sections: Box<[Section]>,
    echo: Box<[f32]>,
}

impl FirTail {
    pub fn new(format: Format, lags: Range<usize>) -> Self {
        let section = |_| Section::new(lags.clone());
        Self {
            sections: (0..format.references()).map(section).collect(),
            echo: vec![0.0; format.block()].into(),
        }
    }
}

impl Extension for FirTail {
    #[inline(always)]
    fn update_and_filter<S: Simd>(&mut self, simd: S, x: &Regressors, n: usize, gain: f32) -> f32 {
        let mut sum = simd.splat_f32s(0.0);
        for &reference in x.sounding() {
            let section = &mut self.sections[reference];
            let part =
                section.update_and_filter(simd, Window::of(x.until(reference, n)), gain, None);
            sum = simd.add_f32s(sum, part);
        }
        self.echo[n] = simd.reduce_sum_f32s(sum);
        self.echo[n]
    }

    #[inline(always)]
    fn update<S: Simd>(&mut self, simd: S, x: &Regressors, gain: f32) {
        for &reference in x.sounding() {
            self.sections[reference].update(simd, x.channel(reference), gain, None);
        }
    }
}

impl Tail for FirTail {
    fn echo(&self) -> &[f32] {
        &self.echo
    }

    fn read(&mut self, reference: usize, response: &mut [f32]) {
        self.sections[reference].read(response);
    }

    fn write(&mut self, reference: usize, response: &[f32]) {
        self.sections[reference].write(response);
    }

    fn clear(&mut self) {
        (self.sections.iter_mut()).for_each(|section| section.write(&[]));
    }
}
