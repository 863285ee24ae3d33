//! What Refine asks of the Kalman filter.

use std::ops::Range;
use std::sync::Arc;

use anecho_dsp::simd::vectorized;
use anecho_dsp::vector::Complex;

use super::Kalman;
use super::microphone::Microphone;
use super::scratch::Scratch;
use crate::refined_filter::RefinedFilter;
use crate::source::Source;

impl Kalman {
    /// What feeds each of a microphone's paths, with the delays counted from the origin.
    pub fn sources(&self, microphone: usize) -> impl Iterator<Item = Source> {
        self.microphones[microphone]
            .paths
            .iter()
            .map(|path| Source {
                delay: self.placement.lead + path.source.delay,
                ..path.source
            })
    }

    /// Between blocks: swaps in a filter.
    pub fn adopt(&mut self, microphone: usize, filter: &mut Option<Arc<RefinedFilter>>) {
        self.microphones[microphone].refined.adopt(filter);
        self.follow_reach();
    }

    pub fn refined(&self, microphone: usize) -> Option<&Arc<RefinedFilter>> {
        self.microphones[microphone].refined.filter()
    }

    pub fn withdraw(&mut self, microphone: usize, is_withdrawn: bool) {
        self.microphones[microphone].refined.is_withdrawn = is_withdrawn;
    }

    /// Adds the refined filter's correction to `span` of a microphone's estimate.
    pub fn add_correction(&mut self, microphone: usize, span: &Range<usize>, echo: &mut [f32]) {
        (self.microphones[microphone].refined).add(span, &self.layout, echo);
    }
}

impl Microphone {
    /// One partition of a channel's response, counted from the origin, as taps. `factors` are for
    /// the Kalman filter's estimate and for Refine's correction.
    pub fn taps<'a>(
        &self,
        reference: usize,
        partition: usize,
        lead: usize,
        factors: [f32; 2],
        transforms: &'a mut Scratch,
    ) -> &'a [f32] {
        vectorized!(|simd| {
            for chunk in 0..self.error_power.lanes().len() {
                let (solved, share) = self.refined.weight(reference, chunk, partition);
                let solved = Complex::load(simd, solved);
                let mut kalman = Complex::zero(simd);
                for path in self.paths.of(reference) {
                    let own = partition.wrapping_sub(lead + path.source.delay);
                    if own < path.partitions() {
                        kalman =
                            kalman.plus_scaled(Complex::load(simd, *path.get(chunk, own).0), 1.0);
                    }
                }
                let correction = solved.plus_scaled(kalman, -1.0).scaled(share);
                (transforms.spectrum).set_chunk(
                    chunk,
                    kalman
                        .scaled(factors[0])
                        .plus_scaled(correction, factors[1]),
                );
            }
        });
        let frame = transforms.transform.inverse(&transforms.spectrum);
        &frame[..frame.len() / 2]
    }
}
