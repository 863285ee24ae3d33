//! Converts between a microphone's paths and plain impulse responses.

use anecho_dsp::simd::energy;

use super::Kalman;
use crate::refined_filter::{RefinedFilter, Response};
use crate::source::Source;
use crate::subtractor::profile;

/// An arrival with less than this share of a response's energy gets no path of its own.
const LEAST_SHARE: f32 = 0.003;
/// The error that responses from outside are assumed to have, over their energy.
const LOADED_MISALIGNMENT: f32 = 0.003;

impl Kalman {
    /// Later arrivals follow the first after zeros.
    pub(super) fn read_paths(&mut self, microphone: usize, reference: usize, response: &mut [f32]) {
        response.fill(0.0);
        for path in self.microphones[microphone].paths.of(reference) {
            let start = (path.source.delay * self.layout.block).min(response.len());
            path.add_to(&mut response[start..], &mut self.scratch.transforms);
        }
    }

    /// A channel's whole response as it is heard, from the origin on.
    pub fn read_heard(&mut self, microphone: usize, reference: usize, response: &mut [f32]) {
        let (microphone, transforms) =
            (&self.microphones[microphone], &mut self.scratch.transforms);
        let factors = [1.0, microphone.refined.gate()];
        for (partition, taps) in response.chunks_mut(self.layout.block).enumerate() {
            taps.copy_from_slice(microphone.taps(
                reference,
                partition,
                self.placement.lead,
                factors,
                transforms,
            ));
        }
    }

    /// Lets a response that is known to be good serve as Refine's filter.
    pub fn start_refined(&mut self, microphone: usize, response: Response) {
        let (format, transform) = (self.layout.format, &mut self.scratch.transforms.transform);
        (self.microphones[microphone].refined)
            .start_from(RefinedFilter::new(response, format, transform));
        self.follow_reach();
    }

    /// Gives each arrival in `response` a path, as long as there are any left.
    pub(super) fn write_paths(&mut self, microphone: usize, reference: usize, response: &[f32]) {
        self.interrupt();
        let (block, most_spread) = (self.layout.block, self.layout.most_spread);
        self.profile.fill(0.0);
        for (partition, taps) in self.profile.iter_mut().zip(response.chunks(block)) {
            *partition = energy(taps);
        }
        let least = LEAST_SHARE * self.profile.iter().sum::<f32>();
        let next_after = |delay: usize| {
            let next = delay + profile::next_arrival(&self.profile[delay..], least)? - 1;
            (next <= most_spread).then_some(next)
        };
        let is_after_silence = |&next: &usize| self.profile[..next].iter().sum::<f32>() < least;
        let mut delay = next_after(0).filter(is_after_silence).unwrap_or(0);
        let paths = &mut self.microphones[microphone].paths;
        paths.restart(Source { reference, delay });
        while let Some(path) = paths.find(Source { reference, delay }) {
            let next =
                next_after(delay).filter(|&delay| paths.add(Source { reference, delay }).is_some());
            let end = next.map_or(response.len(), |next| next * block);
            paths[path].write(&response[delay * block..end], &mut self.scratch.transforms);
            let Some(next) = next else { break };
            delay = next;
        }
        self.paths_changed();
    }

    /// Takes a microphone's responses, just written, as known. `scratch` holds one path's taps.
    pub fn trust(&mut self, microphone: usize, scratch: &mut [f32]) {
        let (layout, microphone) = (&self.layout, &mut self.microphones[microphone]);
        let taps = &mut scratch[..layout.partitions * layout.block];
        for path in microphone.paths.iter_mut() {
            path.read(taps, &mut self.scratch.transforms);
            let variance = LOADED_MISALIGNMENT * energy(taps);
            path.set_uncertainty(|partition| variance * layout.shares[partition]);
            if variance > 0.0 {
                path.initial_variance = 0.0;
                microphone.step.take_as_mature();
            }
        }
    }
}
