//! Moves impulse responses into the [`Filters`], out of them and within them.

use super::filter::AdaptiveFilter;
use super::filters::{Filters, Scratch};
use crate::engine::alignment::{self, Start};
use crate::engine::{Format, Responses};

/// A tap of this size beside the largest marks the start of the echo.
const ONSET_HEIGHT: f32 = 0.3;

fn paths(format: Format) -> impl Iterator<Item = (usize, usize)> {
    (0..format.microphones()).flat_map(move |microphone| {
        (0..format.references()).map(move |reference| (microphone, reference))
    })
}

/// Copies `source` to `target`, `by` samples earlier, with zeros where it does not reach.
fn copy_shifted(source: &[f32], by: isize, target: &mut [f32]) {
    target.fill(0.0);
    let source = source.get(by.max(0) as usize..).unwrap_or_default();
    let target = target.get_mut((-by).max(0) as usize..).unwrap_or_default();
    let length = source.len().min(target.len());
    target[..length].copy_from_slice(&source[..length]);
}

impl Filters {
    /// The filter that models the bare room, which one behind the prefilter does not.
    fn room_filter(&mut self) -> Option<(&mut dyn AdaptiveFilter, &mut Scratch)> {
        let has_prefilter = self.has_prefilter();
        match (&mut self.kalman, &mut self.chosen) {
            (Some(kalman), _) => Some((kalman, &mut self.responses)),
            (None, Some(chosen)) if !has_prefilter => Some((chosen.as_mut(), &mut self.responses)),
            _ => None,
        }
    }

    pub fn reset(&mut self) {
        self.kalman.iter_mut().for_each(|kalman| kalman.reset());
        self.chosen.iter_mut().for_each(|chosen| chosen.reset());
    }

    /// Makes the filters start `samples` later, with the echo where it is.
    pub fn shift(&mut self, samples: isize) {
        let (format, scratch) = (self.format, &mut self.responses);
        if let Some(kalman) = &mut self.kalman {
            kalman.follow_shift(samples);
            for path in paths(format) {
                let learnt = kalman.taps_worth_moving(path.0);
                shift_path(kalman, path, samples, learnt, scratch);
            }
        }
        if let Some(chosen) = &mut self.chosen {
            for path in paths(format) {
                shift_path(chosen.as_mut(), path, samples, usize::MAX, scratch);
            }
        }
    }

    /// Merges each reference channel that has repeated the first for as far back as the filters
    /// reach, and parts each that no longer does. `same_as_first` is for how many samples each has.
    /// Returns whether anything changed.
    pub fn merge_duplicates(&mut self, same_as_first: &[usize], delay: usize) -> bool {
        let (before, reach) = (self.merged, delay + self.history_length());
        for (reference, &run) in same_as_first.iter().enumerate().skip(1) {
            let (same, merged) = (run > reach, self.merged[reference]);
            // Silence on both is no reason to merge, except at the start when merging is free.
            if same != merged && (merged || !self.is_silent(0) || run == usize::MAX) {
                self.set_merged(reference, same);
            }
        }
        self.merged != before
    }

    /// Adds a reference channel's paths to the first channel's, or takes them out again. They
    /// stay in place meanwhile, so a mono passage does not erase what stereo has taught.
    fn set_merged(&mut self, reference: usize, merged: bool) {
        let (microphones, sign) = (self.format.microphones(), if merged { 1.0 } else { -1.0 });
        self.merged[reference] = merged;
        if let Some(kalman) = &mut self.kalman {
            kalman.discard_saved();
            if !merged {
                kalman.reopen_if_never_apart(reference);
            }
            kalman.add_to_first(reference, sign);
        }
        let (Some(chosen), [first, other]) = (&mut self.chosen, &mut self.responses) else {
            return;
        };
        for microphone in 0..microphones {
            chosen.read_response(microphone, reference, other);
            if other.iter().any(|&tap| tap != 0.0) {
                chosen.read_response(microphone, 0, first);
                for (first, other) in first.iter_mut().zip(&**other) {
                    *first += sign * other;
                }
                chosen.write_response(microphone, 0, first);
            }
        }
    }

    /// Brings back the Kalman filter's saved paths, in the chosen filter too.
    pub fn restore_saved(&mut self, doubt: f32) {
        for microphone in 0..self.format.microphones() {
            if let Some(kalman) = self
                .kalman
                .as_mut()
                .filter(|kalman| kalman.has_saved(microphone))
            {
                kalman.restore(microphone, doubt);
                self.copy_to_chosen(microphone);
            }
        }
    }

    /// Copies the start of a path that the Kalman filter has saved.
    pub fn read_saved(&mut self, microphone: usize, reference: usize, response: &mut [f32]) {
        if let Some(kalman) = &mut self.kalman {
            kalman.read_saved(microphone, reference, response);
        }
    }

    /// Whether a microphone was given a known path since this was last asked.
    pub fn take_given_path(&mut self, microphone: usize) -> bool {
        (self.kalman.as_mut()).is_some_and(|kalman| kalman.take_given_path(microphone))
    }

    fn copy_to_chosen(&mut self, microphone: usize) {
        if let (false, Some(kalman), Some(chosen)) =
            (self.has_prefilter(), &mut self.kalman, &mut self.chosen)
        {
            for reference in 0..self.format.references() {
                kalman.read_response(microphone, reference, &mut self.responses[0]);
                chosen.write_response(microphone, reference, &self.responses[0]);
            }
        }
    }

    /// Goes on from what other filters have learnt.
    pub fn continue_from(&mut self, old: &mut Self) {
        self.merged = old.merged;
        let format = self.format;
        // A chosen filter keeps its own result when only its shape changes. A new one starts from
        // the Kalman filter's.
        let same_chosen = (self.built.algorithm, self.has_prefilter())
            == (old.built.algorithm, old.has_prefilter());
        if let (Some(kalman), Some(old_kalman)) = (&mut self.kalman, &mut old.kalman) {
            kalman.continue_from(old_kalman);
        } else if let (Some((filter, [response, _])), Some((old_filter, _))) =
            (self.room_filter(), old.room_filter())
        {
            copy_paths(format, old_filter, filter, response);
            self.trust_kalman();
        }
        if let (true, Some(chosen), Some(old_chosen)) =
            (same_chosen, &mut self.chosen, &mut old.chosen)
        {
            if let Some(microphone) = old_chosen.selected_microphone() {
                chosen.start_on(microphone);
            }
            copy_paths(
                format,
                old_chosen.as_mut(),
                chosen.as_mut(),
                &mut self.responses[0],
            );
        } else {
            (0..format.microphones()).for_each(|microphone| self.copy_to_chosen(microphone));
        }
    }

    fn trust_kalman(&mut self) {
        if let Some(kalman) = &mut self.kalman {
            for microphone in 0..self.format.microphones() {
                kalman.trust(microphone, &mut self.responses[0]);
            }
        }
    }

    /// Starts the filters from `responses`, less any long silence before the echo.
    pub fn load(&mut self, responses: &Responses, lookahead: usize) -> Start {
        let format = self.format;
        let given = || paths(format).filter_map(|(m, r)| Some((m, r, responses.path(m, r)?)));
        let taps = || given().flat_map(|(.., path)| path);
        let peak = taps().fold(0.0_f32, |peak, tap| peak.max(tap.abs()));
        if !taps().all(|tap| tap.is_finite()) || peak > 1e4 {
            return Start::default();
        }
        let onsets = given()
            .filter_map(|(.., path)| path.iter().position(|tap| tap.abs() > ONSET_HEIGHT * peak));
        let onset = onsets.min();
        let silence =
            onset.filter(|&onset| onset as f32 > alignment::latest_onset(format, self.taps()));
        let skipped = silence.map_or(0, |onset| onset - alignment::margin(format, self.taps()));
        let first_tap = responses.delay().saturating_add_unsigned(lookahead);
        let delay = first_tap.saturating_add_unsigned(skipped).max(0);
        let by = delay.saturating_sub(first_tap);
        if let Some((filter, [response, _])) = self.room_filter() {
            for (microphone, reference, path) in given() {
                copy_shifted(path, by, response);
                filter.write_response(microphone, reference, response);
            }
        }
        self.trust_kalman();
        (0..format.microphones()).for_each(|microphone| self.copy_to_chosen(microphone));
        Start {
            delay: delay as usize,
            onset: onset.and_then(|onset| onset.checked_add_signed(-by)),
        }
    }

    /// One loudspeaker's path, if a filter here models the bare room.
    pub fn read_room(&mut self, microphone: usize, reference: usize) -> Option<&[f32]> {
        let merged = self.merged;
        let (filter, [response, other]) = self.room_filter()?;
        filter.read_response(microphone, reference, response);
        for index in (0..merged.len()).filter(|&index| reference == 0 && merged[index]) {
            filter.read_response(microphone, index, other);
            for (tap, other) in response.iter_mut().zip(&**other) {
                *tap -= other;
            }
        }
        Some(response)
    }
}

/// Moves a response `by` samples earlier. Of what then follows its old start, or else its new one,
/// `taps` are kept.
fn shift_path(
    filter: &mut dyn AdaptiveFilter,
    (microphone, reference): (usize, usize),
    by: isize,
    taps: usize,
    [old, new]: &mut Scratch,
) {
    let longer = |by: isize| taps.saturating_add(by.max(0) as usize).min(old.len());
    let (read, written) = (longer(by), longer(-by));
    filter.read_response(microphone, reference, &mut old[..read]);
    copy_shifted(&old[..read], by, &mut new[..written]);
    filter.write_response(microphone, reference, &new[..written]);
}

fn copy_paths(
    format: Format,
    from: &mut dyn AdaptiveFilter,
    to: &mut dyn AdaptiveFilter,
    response: &mut [f32],
) {
    for (microphone, reference) in paths(format) {
        from.read_response(microphone, reference, response);
        to.write_response(microphone, reference, response);
    }
}
