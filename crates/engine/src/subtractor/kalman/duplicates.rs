//! Adds one reference channel's paths to the first channel's, while it repeats that channel.

use super::Kalman;
use crate::source::Source;

/// Of two equally loud paths whose sum is known, each is its half give or take this much energy.
const UNKNOWN_SHARE: f32 = 0.4;
/// A filter of this age has learnt a sum that is worth keeping.
const LEARNT_SECONDS: f32 = 1.0;

impl Kalman {
    /// Whether the first channel has a path at the delay of each of this one's.
    pub fn can_add_to_first(&self, reference: usize) -> bool {
        self.microphones.iter().all(|microphone| {
            let paths = &microphone.paths;
            paths
                .of(reference)
                .all(|path| path.is_empty() || paths.find(first(path.source)).is_some())
        })
    }

    /// Adds `sign` times a later reference channel's paths to the first channel's. A path whose
    /// counterpart has moved away meanwhile is emptied.
    pub fn add_to_first(&mut self, reference: usize, sign: f32) {
        self.interrupt();
        for microphone in &mut self.microphones {
            microphone.refined.invalidate();
            let paths = &mut microphone.paths;
            for index in 0..paths.len() {
                let source = paths[index].source;
                if source.reference != reference || paths[index].is_empty() {
                    continue;
                }
                match paths.find(first(source)) {
                    Some(first) => paths.add_weights(first, index, sign),
                    None => paths[index].restart(source),
                }
            }
        }
    }

    /// Whether a channel has only ever repeated the first, so that just their paths' sum is known.
    pub fn knows_only_the_sum(&self, reference: usize) -> bool {
        let mut microphones = self.microphones.iter();
        (microphones.clone()).all(|m| m.paths.of(reference).all(|path| path.is_empty()))
            && microphones.any(|m| m.step.proven && m.step.age > LEARNT_SECONDS)
    }

    /// Guesses that such a channel's paths are half of that sum.
    pub fn guess_half(&mut self, reference: usize) {
        self.interrupt();
        for microphone in &mut self.microphones {
            microphone.refined.invalidate();
            let (paths, mut is_first) = (&mut microphone.paths, true);
            for sum in 0..paths.len() {
                let source = Source {
                    reference,
                    ..paths[sum].source
                };
                if paths[sum].source.reference != 0 {
                    continue;
                }
                let own = (paths.iter()).position(|path| path.source.reference == reference);
                if let (true, Some(own)) = (std::mem::take(&mut is_first), own) {
                    paths[own].restart(source);
                } else if paths.find(source).is_none() {
                    paths.add(source);
                }
                if let Some(half) = paths.find(source) {
                    paths.add_weights(half, sum, 0.5);
                    paths[half].initial_variance = UNKNOWN_SHARE;
                }
            }
        }
        self.paths_changed();
    }
}

fn first(source: Source) -> Source {
    Source {
        reference: 0,
        ..source
    }
}
