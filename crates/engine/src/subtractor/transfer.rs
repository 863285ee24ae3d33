//! Moves impulse responses into the [`Filters`], out of them and within them.

use anecho_dsp::fir::copy_shifted;

use super::filter::AdaptiveFilter;
use super::filters::{Filters, Scratch};
use crate::alignment::{self, Start};
use crate::refined_filter::Response;
use crate::reports::Placement;
use crate::{Certainty, Format, Responses};

fn paths(format: Format) -> impl Iterator<Item = (usize, usize)> + Clone {
    (0..format.microphones()).flat_map(move |microphone| {
        (0..format.references()).map(move |reference| (microphone, reference))
    })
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
        self.merged[1..].fill(true);
        self.kalman.iter_mut().for_each(|kalman| kalman.reset());
        self.chosen.iter_mut().for_each(|chosen| chosen.reset());
    }

    /// Makes the filters start `samples` later, with the echo where it is. See [`Kalman::shift`].
    ///
    /// [`Kalman::shift`]: super::kalman::Kalman::shift
    pub fn shift(&mut self, samples: isize, keeps_paths: bool) {
        if let Some(kalman) = &mut self.kalman {
            kalman.shift(samples, keeps_paths, &mut self.responses);
        }
        if let (Some(chosen), [old, new]) = (&mut self.chosen, &mut self.responses) {
            let taps = chosen.taps();
            for (microphone, reference) in paths(self.format) {
                chosen.read_response(microphone, reference, &mut old[..taps]);
                copy_shifted(&old[..taps], samples, &mut new[..taps]);
                chosen.write_response(microphone, reference, &new[..taps]);
            }
        }
    }

    /// Brings back the Kalman filter's saved paths, in the chosen filter too.
    pub fn restore_saved(&mut self, added_variance: f32) {
        for microphone in 0..self.format.microphones() {
            if let Some(kalman) = self
                .kalman
                .as_mut()
                .filter(|kalman| kalman.has_saved(microphone))
            {
                kalman.restore(microphone, added_variance);
                self.copy_to_chosen(microphone);
            }
        }
    }

    fn copy_to_chosen(&mut self, microphone: usize) {
        if let (false, Some(kalman), Some(chosen)) =
            (self.has_prefilter(), &mut self.kalman, &mut self.chosen)
        {
            let response = &mut self.responses[0][..chosen.taps()];
            for reference in 0..self.format.references() {
                kalman.read_response(microphone, reference, response);
                chosen.write_response(microphone, reference, response);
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
        let onset = alignment::onset(given().map(|(.., path)| path), format);
        let silence =
            onset.filter(|&onset| onset as f32 > alignment::latest_onset(format, self.taps()));
        let skipped = silence.map_or(0, |onset| onset - alignment::margin(format, self.taps()));
        // Music leaves a solved response free to ring ahead, and it is right only as a whole.
        let is_solved = self.chosen.is_none()
            && self.built.refine
            && responses.certainties().iter().any(Certainty::is_known);
        let skipped = match is_solved {
            true => (skipped / format.block()).min(alignment::lead_blocks(format)) * format.block(),
            false => skipped,
        };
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
        for (_, reference, path) in given() {
            self.merged[reference] &= path.iter().all(|&tap| tap == 0.0);
        }
        let most_lead = if is_solved {
            skipped.min(delay as usize)
        } else {
            delay as usize
        };
        let lead = alignment::lead_blocks(format).min(most_lead / format.block());
        let start = Start {
            delay: delay as usize,
            onset: onset.and_then(|onset| onset.checked_add_signed(-by)),
            lead,
            residuals: std::array::from_fn(|index| *responses.residuals().get(index)?),
        };
        let origin = -((lead * format.block()) as isize);
        self.place(Placement { origin, lead });
        if let (Some(kalman), None, Some(_), true) =
            (&mut self.kalman, &self.chosen, onset, self.built.refine)
        {
            for microphone in 0..format.microphones() {
                let path = |reference| {
                    let given = responses.path(microphone, reference).unwrap_or_default();
                    let length = (given.len() as isize)
                        .saturating_sub(by)
                        .saturating_sub(origin);
                    let mut path = vec![
                        0.0;
                        length.clamp(0, alignment::longest_response(format) as isize)
                            as usize
                    ];
                    copy_shifted(given, by.saturating_add(origin), &mut path);
                    path
                };
                let certainty = |reference| {
                    let known = responses.certainty(microphone, reference);
                    known.cloned().unwrap_or_default()
                };
                let response = Response {
                    start: origin,
                    paths: (0..format.references()).map(path).collect(),
                    certainties: (0..format.references()).map(certainty).collect(),
                };
                kalman.start_refined(microphone, response);
            }
        }
        start
    }

    /// One loudspeaker's path from the origin on, if a filter here models the bare room.
    pub fn read_room(&mut self, microphone: usize, reference: usize) -> Option<&[f32]> {
        let taps = self.response_taps();
        if let Some(kalman) = &mut self.kalman {
            let [response, scratch] = &mut self.responses;
            kalman.read_room(microphone, reference, &mut response[..taps], scratch);
        } else {
            let lead = self.lead();
            let (filter, [response, _]) = self.room_filter()?;
            response[..lead].fill(0.0);
            filter.read_response(microphone, reference, &mut response[lead..taps]);
        }
        Some(&self.responses[0][..taps])
    }
}

fn copy_paths(
    format: Format,
    from: &mut dyn AdaptiveFilter,
    to: &mut dyn AdaptiveFilter,
    response: &mut [f32],
) {
    let response = &mut response[..to.taps()];
    for (microphone, reference) in paths(format) {
        from.read_response(microphone, reference, response);
        to.write_response(microphone, reference, response);
    }
}
