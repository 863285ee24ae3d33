//! Gives each arrival of the echo a path of its own, and takes back paths that hold none.
//!
//! A path expects most of its energy at its start. An arrival in the middle of one is learnt
//! slowly, and its reverberation is cut off.

use super::Kalman;
use crate::reports::ArrivalFound;
use crate::source::Source;

/// A path that starts up to this many blocks before an arrival serves it well enough.
const NEAR: usize = 5;
/// A path has had time to learn after this much active reference.
const TRIAL_SECONDS: f32 = 3.0;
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

    /// Gives up a path of this microphone that holds next to nothing.
    pub fn review_paths(&mut self, index: usize) {
        self.remove_weakest(index, EMPTY);
    }

    /// Whether a microphone has a path that was placed too lately to show what it holds.
    pub fn is_trying_path(&self, microphone: usize) -> bool {
        let paths = &self.microphones[microphone].paths;
        let is_heard = |source: Source| !source.is_silent(&self.reference.channels);
        paths.spread() > 0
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

    /// Gives up the path with the least energy, if it has had its trial and holds less than
    /// `most_share` of the echo.
    fn remove_weakest(&mut self, index: usize, most_share: f32) {
        let (microphone, layout) = (&self.microphones[index], &self.layout);
        let paths = &microphone.paths;
        if paths.len() == layout.format.references() {
            return;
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
            return;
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
    }
}
