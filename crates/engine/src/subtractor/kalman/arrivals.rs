//! Gives each arrival of the echo a path of its own, and takes back paths that hold none.
//!
//! A path expects most of its energy at its start. An arrival in the middle of one is learnt
//! slowly, and its reverberation is cut off.

use anecho_dsp::simd::peak;

use super::Kalman;
use crate::reports::ArrivalFound;
use crate::source::Source;
use crate::subtractor::profile;

/// A path that starts up to this many blocks before an arrival serves it well enough.
const NEAR: usize = 5;
/// A path has had time to learn after this much active reference.
const TRIAL_SECONDS: f32 = 3.0;
/// An arrival in the weights must hold this share of the echo, and the next multiple of its own
/// uncertainty.
const LEAST_SHARE: f32 = 0.01;
const SIGNIFICANCE: f32 = 3.0;
/// A path that holds less than this share of the echo is given up. When another is needed, so is
/// one with less than the next.
const EMPTY: f32 = 0.002;
const WEAK: f32 = 0.05;
/// A new path's uncertainty is this many times the share of the echo that it may hold, and at least
/// the next share of the bound.
const INITIAL_VARIANCE: f32 = 2.0;
const LEAST_INITIAL_VARIANCE: f32 = 0.02;

fn initial_variance(share: f32) -> f32 {
    (INITIAL_VARIANCE * share).clamp(LEAST_INITIAL_VARIANCE, 1.0)
}

impl Kalman {
    /// Expects an echo where the delay search has found one.
    pub fn expect_arrival(&mut self, arrival: &ArrivalFound) {
        let (index, block) = (arrival.microphone, self.layout.block);
        let delay = (arrival.start / block).min(self.layout.most_spread);
        for reference in (0..self.layout.format.references()).filter(|&r| arrival.references[r]) {
            let serves = |source: Source| (source.delay..=source.delay + NEAR).contains(&delay);
            if (self.microphones[index].paths.of(reference)).any(|path| serves(path.source)) {
                continue;
            }
            self.interrupt();
            let (microphone, source) = (&mut self.microphones[index], Source { reference, delay });
            if !microphone.step.proven {
                microphone.paths.restart(source);
                microphone.coupling.discount(0.05);
                microphone.step.restart();
                self.paths_changed();
                continue;
            }
            if microphone.paths.is_full() {
                self.remove_weakest(index, WEAK);
            }
            let paths = &mut self.microphones[index].paths;
            let holds = |path: Source| {
                path.reference == reference
                    && (path.delay..path.delay + self.layout.partitions).contains(&delay)
            };
            let holders = (0..paths.len()).filter(|&path| holds(paths[path].source));
            if let Some(holder) = holders.max_by_key(|&path| paths[path].source.delay) {
                let partition = delay - paths[holder].source.delay;
                self.split(index, holder, partition, arrival.share);
            } else if let Some(path) = paths.add(source) {
                path.initial_variance = initial_variance(arrival.share);
            }
            self.paths_changed();
        }
    }

    /// Looks through a microphone's weights, and makes at most one change to its paths.
    pub fn review_paths(&mut self, index: usize) {
        if self.remove_weakest(index, EMPTY) || self.merge_reverberation(index) {
            return;
        }
        let (microphone, layout) = (&self.microphones[index], &self.layout);
        let energies = &mut self.profile[..layout.partitions];
        let total = microphone.echo_energy(layout, energies);
        for (number, path) in microphone.paths.iter().enumerate() {
            let energy = microphone.measure_profile(path, layout, energies);
            let Some(arrival) = profile::next_arrival(energies, LEAST_SHARE * total) else {
                continue;
            };
            let (partition, Source { reference, delay }) = (arrival - 1, path.source);
            let uncertain = microphone.uncertain_energy(path, arrival, layout);
            let is_served = (microphone.paths.of(reference))
                .any(|other| other.source.delay.abs_diff(delay + partition) < NEAR);
            if is_served
                || energies[arrival] < SIGNIFICANCE * uncertain
                || delay + partition > layout.most_spread
            {
                continue;
            }
            let before: f32 = energies[..partition].iter().sum();
            let share = (energy - before) / total;
            if before > WEAK * total && microphone.paths.is_full() {
                continue;
            }
            self.interrupt();
            if before > WEAK * total {
                self.split(index, number, partition, share);
            } else {
                let path = &mut self.microphones[index].paths[number];
                path.start_later(partition);
                path.initial_variance = initial_variance(share);
            }
            return self.paths_changed();
        }
    }

    /// Whether a microphone has a path that was placed too lately to show what it holds.
    pub fn is_trying_path(&self, microphone: usize) -> bool {
        let paths = &self.microphones[microphone].paths;
        let is_heard = |source: Source| !source.is_silent(&self.reference.channels);
        self.reference.spread() > 0
            && (paths.iter()).any(|path| path.age < TRIAL_SECONDS && is_heard(path.source))
    }

    /// Moves what a path holds from `partition` on into a new one, if one is left.
    fn split(&mut self, microphone: usize, path: usize, partition: usize, share: f32) {
        let paths = &mut self.microphones[microphone].paths;
        if let Some(later) = paths.duplicate(path) {
            later.start_later(partition);
            later.initial_variance = initial_variance(share);
            paths[path].truncate(partition);
        }
    }

    /// Hands a later path back to the one before it, if it only continues that one's decay. It is
    /// left so when an arrival has gone. Returns whether it did.
    fn merge_reverberation(&mut self, index: usize) -> bool {
        let (microphone, layout) = (&self.microphones[index], &self.layout);
        let (paths, count) = (&microphone.paths, layout.partitions);
        if paths.len() == layout.format.references() {
            return false;
        }
        let energies = &mut self.profile[..count];
        let total = microphone.echo_energy(layout, energies);
        let mut continued = |later: usize| {
            let Source { reference, delay } = paths[later].source;
            let before = (paths.of(reference).map(|path| path.source)).filter(|x| x.delay < delay);
            let earlier = paths.find(before.max_by_key(|source| source.delay)?)?;
            let by = delay - paths[earlier].source.delay;
            let covered = count.checked_sub(by)?;
            microphone.measure_profile(&paths[later], layout, energies);
            let start = peak(&energies[..count.min(NEAR + 2)]);
            let beyond: f32 = energies[covered..].iter().sum();
            microphone.measure_profile(&paths[earlier], layout, energies);
            let leading = peak(&energies[by.saturating_sub(NEAR + 1)..(by - 1).max(1)]);
            (start < leading && beyond < EMPTY * total).then_some((earlier, later))
        };
        let mut tried = (0..paths.len()).filter(|&path| paths[path].age > TRIAL_SECONDS);
        let Some((earlier, later)) = tried.find_map(&mut continued) else {
            return false;
        };
        self.interrupt();
        let paths = &mut self.microphones[index].paths;
        if let Ok([earlier, later]) = paths.get_disjoint_mut([earlier, later]) {
            earlier.add_later(later);
        }
        paths.remove(later);
        self.paths_changed();
        true
    }

    /// Gives up the path with the least energy, if it has had its trial and holds less than
    /// `most_share` of the echo. Returns whether it did.
    fn remove_weakest(&mut self, index: usize, most_share: f32) -> bool {
        let (microphone, layout) = (&self.microphones[index], &self.layout);
        let paths = &microphone.paths;
        if paths.len() == layout.format.references() {
            return false;
        }
        let total = microphone.echo_energy(layout, &mut self.profile);
        let follower = |path: usize| {
            let Source { reference, delay } = paths[path].source;
            let later =
                (paths.of(reference).map(|other| other.source)).filter(|other| other.delay > delay);
            later.min_by_key(|other| other.delay)
        };
        // What a later path covers too can be handed over to it.
        let mut own_energy = |path: usize| {
            microphone.measure_profile(&paths[path], layout, &mut self.profile);
            let own =
                follower(path).map_or(usize::MAX, |next| next.delay - paths[path].source.delay);
            self.profile[..own.min(layout.partitions)]
                .iter()
                .sum::<f32>()
        };
        let weakest = (0..paths.len())
            .filter(|&path| paths.is_removable(path) && paths[path].age > TRIAL_SECONDS)
            .map(|path| (path, own_energy(path)))
            .min_by(|a, b| a.1.total_cmp(&b.1));
        let Some((path, _)) = weakest.filter(|&(_, energy)| energy < most_share * total) else {
            return false;
        };
        let heir = follower(path).and_then(|source| paths.find(source));
        self.interrupt();
        let paths = &mut self.microphones[index].paths;
        if let Some(heir) = heir {
            let by = paths[heir].source.delay - paths[path].source.delay;
            paths[path].start_later(by);
            paths.add_weights(heir, path, 1.0);
        }
        paths.remove(path);
        self.paths_changed();
        true
    }
}

#[cfg(test)]
mod tests {
    use anecho_dsp::noise::Noise;
    use anecho_dsp::simd::energy;

    use super::*;
    use crate::Format;
    use crate::subtractor::kalman::coupling::Steady;
    use crate::subtractor::kalman::excitation::Excitation;

    /// Splits a decaying response at a partition from which it is `rise` times larger, and reviews
    /// it. Returns the paths that are left, which must still hold that response.
    fn paths_after_review(rise: f32) -> usize {
        const SPLIT: usize = 14;
        let mut kalman = Kalman::new(Format::new(48_000, 1, 1).unwrap(), 300.0, 100);
        let (layout, block) = (&kalman.layout, kalman.layout.block);
        let mut white = Excitation::new(layout);
        white.envelope.fill(1.0);
        (white.power, white.activity) = (1.0, 1.0);
        let steady = Steady {
            microphone: false,
            reference: false,
        };
        (kalman.microphones[0].coupling).update(&white.envelope, &white, steady, layout);

        let mut response = Noise::new(1).samples(layout.partitions * block);
        for (n, tap) in response.iter_mut().enumerate() {
            *tap *= (-(n as f32) / 2000.0).exp() * if n < SPLIT * block { 1.0 } else { rise };
        }
        kalman.microphones[0].paths[0].write(&response, &mut kalman.scratch.transforms);
        kalman.split(0, 0, SPLIT, 1.0);
        for path in kalman.microphones[0].paths.iter_mut() {
            path.age = 2.0 * TRIAL_SECONDS;
        }
        kalman.review_paths(0);

        let mut held = response.clone();
        kalman.read_paths(0, 0, &mut held);
        let errors = Vec::from_iter(held.iter().zip(&response).map(|(a, b)| a - b));
        assert!(energy(&errors) < 1e-6 * energy(&response));
        kalman.microphones[0].paths.len()
    }

    #[test]
    fn a_path_that_only_continues_a_decay_is_merged_and_an_arrival_is_not() {
        assert_eq!([1.0, 4.0].map(paths_after_review), [1, 2]);
    }
}
