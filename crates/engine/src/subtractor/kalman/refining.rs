//! What Refine asks of the Kalman filter.

use std::ops::Range;

use super::Kalman;
use crate::refined_filter::RefinedFilter;
use crate::source::Source;

impl Kalman {
    pub fn refined_partitions(&self) -> usize {
        self.layout.refined_partitions
    }

    pub fn sources(&self, microphone: usize) -> impl Iterator<Item = Source> {
        self.microphones[microphone]
            .paths
            .iter()
            .map(|path| path.source)
    }

    /// Changes whenever a microphone's older audio no longer tells of its paths.
    pub fn epoch(&self, microphone: usize) -> u32 {
        self.microphones[microphone].refined.epoch
    }

    /// Between blocks: swaps in a filter that was made in `epoch`, if it still fits.
    pub fn adopt(
        &mut self,
        microphone: usize,
        filter: &mut Option<Box<RefinedFilter>>,
        epoch: u32,
    ) {
        let microphone = &mut self.microphones[microphone];
        let fits = |filter: &RefinedFilter| {
            filter.partitions == self.layout.refined_partitions
                && (filter.sources.iter()).all(|&source| microphone.paths.find(source).is_some())
        };
        if filter.as_deref().is_some_and(fits) {
            microphone.refined.adopt(filter, epoch);
        }
    }

    /// Adds the refined filter's correction to `span` of a microphone's estimate.
    pub fn add_correction(&mut self, microphone: usize, span: &Range<usize>, echo: &mut [f32]) {
        let refined = &mut self.microphones[microphone].refined;
        if refined.runs() {
            refined.add(span, &self.layout, echo);
        }
    }

    /// Adds that correction to a path's impulse response, while it is heard.
    pub fn add_refinement(&mut self, microphone: usize, reference: usize, response: &mut [f32]) {
        let (microphone, layout) = (&self.microphones[microphone], &self.layout);
        if !microphone.refined.is_heard() {
            return;
        }
        response
            .iter_mut()
            .for_each(|tap| *tap *= microphone.refined.base());
        for path in microphone.paths.of(reference) {
            let pieces = response.chunks_mut(layout.block).skip(path.source.delay);
            for (partition, sums) in pieces.take(layout.refined_partitions).enumerate() {
                let taps = (microphone.refined).correction_taps(
                    path,
                    partition,
                    &mut self.scratch.transforms,
                );
                sums.iter_mut().zip(taps).for_each(|(sum, tap)| *sum += tap);
            }
        }
    }
}
