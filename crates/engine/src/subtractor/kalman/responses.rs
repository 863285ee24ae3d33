//! Converts between a microphone's paths and plain impulse responses.

use std::f32::consts::PI;

use anecho_dsp::fir::{add_convolution, copy_shifted};
use anecho_dsp::simd::energy;

use super::Kalman;
use crate::refined_filter::{RefinedFilter, Response};
use crate::source::Source;
use crate::subtractor::profile;

/// An arrival with less than this share of a response's energy gets no path of its own.
const LEAST_SHARE: f32 = 0.003;
/// The error that responses from outside are assumed to have, over their energy.
const LOADED_MISALIGNMENT: f32 = 0.003;
/// The length of the crossover between the two filters. It is 1.5 kHz wide at 48 kHz.
const CROSSOVER_TAPS: usize = 129;

/// A Hann-windowed filter that passes all above `edge`, in cycles a sample, and fades out below it.
fn high_pass(edge: f32) -> [f32; CROSSOVER_TAPS] {
    let half = (CROSSOVER_TAPS / 2) as f32;
    let middle = edge - 0.5 / half;
    std::array::from_fn(|tap| match tap as f32 - half {
        0.0 => 1.0 - 2.0 * middle,
        n => -(2.0 * PI * middle * n).sin() / (PI * n) * (0.5 + 0.5 * (PI * n / half).cos()),
    })
}

impl Kalman {
    /// Later arrivals follow the first after zeros.
    pub(super) fn read_paths(&mut self, microphone: usize, reference: usize, response: &mut [f32]) {
        response.fill(0.0);
        for path in self.microphones[microphone].paths.of(reference) {
            let start = (path.source.delay * self.layout.block).min(response.len());
            path.add_to(&mut response[start..], &mut self.scratch.transforms);
        }
    }

    /// Refine's response, if it runs and holds more room than noise. The Kalman filter beats it at
    /// times by following the last seconds, which is of no use later.
    pub fn solved(&self, microphone: usize) -> Option<&Response> {
        let filter = self.microphones[microphone].refined.running()?;
        filter.onset.map(|_| &filter.response)
    }

    /// The best that is known of a channel's response, from the origin on. `scratch` is no shorter.
    pub fn read_room(
        &mut self,
        microphone: usize,
        reference: usize,
        response: &mut [f32],
        scratch: &mut [f32],
    ) {
        let (before, paths) = response.split_at_mut(self.placement.lead * self.layout.block);
        before.fill(0.0);
        self.read_paths(microphone, reference, paths);
        let Some(solved) = self.solved(microphone) else {
            return;
        };
        // Joining the two partition by partition would spread treble into the bass, where music is
        // far louder. So the Kalman filter's treble is added through a crossover.
        let (path, by) = (
            &solved.paths[reference],
            self.placement.origin - solved.start,
        );
        let (padding, difference) = scratch.split_at_mut(CROSSOVER_TAPS / 2);
        padding.fill(0.0);
        copy_shifted(path, by, difference);
        let (covered, rest) = difference.split_at_mut(response.len().min(difference.len()));
        rest.fill(0.0);
        for (difference, tap) in covered.iter_mut().zip(&*response) {
            *difference = tap - *difference;
        }
        copy_shifted(path, by, response);
        let rate = self.layout.format.sample_rate() as f32;
        let highest = solved.certainties[reference].highest_hz() / rate;
        if highest < 0.49 {
            let length = response.len().min(scratch.len() + 1 - CROSSOVER_TAPS);
            let input = &scratch[..length + CROSSOVER_TAPS - 1];
            add_convolution(&high_pass(highest), input, &mut response[..length]);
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
                self.reference.assume_programme();
            }
        }
    }
}
