//! Reference channels that repeat the first one, as a mono feed on a stereo bus does.
//!
//! Such a channel's paths are added to the first channel's and it is fed silence, which halves the
//! work. They stay in place meanwhile, so a mono passage does not erase what stereo has taught.

use super::filters::Filters;

/// How long a channel that parts for the first time is fed its difference from the first. The sum
/// of the two paths is known by then, and learning one of them in this way keeps it.
const PARTING_SECONDS: f32 = 6.0;

impl Filters {
    /// Merges each reference channel that has repeated the first for as far back as the filters
    /// reach, and parts each that no longer does. `same_as_first` is for how many samples each has.
    /// Returns whether what the filters are fed has changed.
    pub fn merge_duplicates(&mut self, same_as_first: &[usize], delay: usize) -> bool {
        let (mut changed, reach) = (false, delay + self.history_length());
        for (reference, &run) in same_as_first.iter().enumerate().skip(1) {
            changed |= match (self.merged[reference], run > reach) {
                (true, true) => false,
                (true, false) => self.part(reference),
                // Silence on both is no reason to merge, except at the start when merging is free.
                (false, true) if !self.is_silent(0) || run == usize::MAX => self.merge(reference),
                (false, _) => self.go_on_parting(reference),
            };
        }
        changed
    }

    fn merge(&mut self, reference: usize) -> bool {
        if std::mem::take(&mut self.parting[reference]) == 0 {
            if (self.kalman.as_ref()).is_some_and(|kalman| !kalman.can_add_to_first(reference)) {
                return false;
            }
            self.add_to_first(reference, 1.0);
        }
        self.merged[reference] = true;
        true
    }

    fn part(&mut self, reference: usize) -> bool {
        self.merged[reference] = false;
        match self.kalman.as_mut() {
            Some(kalman) if kalman.knows_only_the_sum(reference) => {
                kalman.discard_saved();
                kalman.guess_half(reference);
                self.parting[reference] = self.format.blocks(PARTING_SECONDS);
            }
            _ => self.add_to_first(reference, -1.0),
        }
        true
    }

    fn go_on_parting(&mut self, reference: usize) -> bool {
        if self.parting[reference] == 0 || self.is_silent(reference) {
            return false;
        }
        self.parting[reference] -= 1;
        if self.parting[reference] == 0 {
            self.add_to_first(reference, -1.0);
        }
        self.parting[reference] == 0
    }

    fn add_to_first(&mut self, reference: usize, sign: f32) {
        if let Some(kalman) = &mut self.kalman {
            kalman.discard_saved();
            kalman.add_to_first(reference, sign);
        }
        let (Some(chosen), [first, other]) = (&mut self.chosen, &mut self.responses) else {
            return;
        };
        let (first, other) = (&mut first[..chosen.taps()], &mut other[..chosen.taps()]);
        for microphone in 0..self.format.microphones() {
            chosen.read_response(microphone, reference, other);
            if other.iter().any(|&tap| tap != 0.0) {
                chosen.read_response(microphone, 0, first);
                for (first, other) in first.iter_mut().zip(&*other) {
                    *first += sign * other;
                }
                chosen.write_response(microphone, 0, first);
            }
        }
    }
}
