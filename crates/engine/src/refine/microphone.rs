//! Decides when one microphone's problem takes in audio, is solved, or starts again.

use std::ops::Range;
use std::sync::Arc;

use anecho_dsp::least_squares::FUTURE_FRAMES;

use super::audio::Audio;
use super::batch::Batch;
use super::choice;
use super::problem::Problem;
use super::recording::BlockFlags;
use super::scratch::Scratch;
use super::shape::Window;
use crate::refined_filter::{RefinedFilter, Response};
use crate::source::Source;

/// The first frames are weighted by a poor filter's errors. So each time that the audio has
/// doubled, up to this much, the equations are formed afresh from all of it.
const REWEIGHTED_SECONDS: f32 = 8.0;
/// The least audio that is taken in at a time: until then, and afterwards.
const BATCH_SECONDS: [f32; 2] = [0.25, 0.9];
/// The equations are solved when the audio has grown by this share, or by the next times: while the
/// Kalman filter does as well on new audio, and once the response is ahead by the benefit after that.
const GROWTH: f32 = 0.1;
const LONGEST_WAIT_SECONDS: [f32; 2] = [4.0, 16.0];
const SETTLED_BENEFIT: f32 = 0.05;
/// A settled response takes in up to this much audio at a time, which costs less for each frame. It
/// does not wait once the audio thread has done without it for the next time.
const LONGEST_BATCH_SECONDS: f32 = 4.0;
const UNHEARD_SECONDS: f32 = 0.25;
/// The end of a batch that the response is judged on.
const JUDGED_SECONDS: f32 = 1.1;
/// After a gap, the room rings for a while with a reference that is not known.
const SETTLING_MS: f32 = 120.0;
/// The room has changed if the response's benefit over the Kalman filter on new audio is under the
/// first, and stays under the second once it has been fitted to that too. A new pitch passes.
const FAILING_BENEFITS: [f32; 2] = [-0.4, -0.3];
/// A reference that has grown by this factor held only noise until now.
const ONSET_FACTOR: f32 = 1000.0;

#[derive(Default)]
pub(super) struct MicrophoneSolver {
    index: usize,
    problem: Problem,
    /// The first frame of the equations, and the next one to add.
    first: isize,
    next: isize,
    /// The frames in which the reference played: in all, when they were last weighted afresh, and
    /// when they were last solved.
    played: usize,
    reweighted: usize,
    solved: usize,
    /// Whether the response was plainly the better filter on the last batch.
    is_settled: bool,
    published_origin: isize,
    /// If `has_news`, the latest filter or none that proves an echo. Otherwise one to drop.
    pub filter: Option<Arc<RefinedFilter>>,
    pub has_news: bool,
}

impl MicrophoneSolver {
    /// `base` is a response that is known already.
    pub fn new(index: usize, base: Option<Response>) -> Self {
        let mut solver = Self {
            index,
            ..Self::default()
        };
        solver.problem.base = base;
        solver
    }

    /// The position from which the next update may want the audio.
    pub fn needed_from(&self, scratch: &Scratch) -> isize {
        let recent = self.next - scratch.frames_in(2.0 * BATCH_SECONDS[1]) as isize;
        let first = if self.is_young(scratch) {
            self.first
        } else {
            recent.max(self.first)
        };
        first * scratch.hop()
    }

    /// Whether the equations will be formed afresh again. Long pauses would take too much memory.
    fn is_young(&self, scratch: &Scratch) -> bool {
        let held = scratch.seconds((self.next - self.first) as usize);
        2.0 * scratch.seconds(self.reweighted) < REWEIGHTED_SECONDS
            && held < 1.5 * REWEIGHTED_SECONDS
    }

    fn restart(&mut self, first: isize, problem: Problem) {
        (self.problem, self.first, self.next) = (problem, first, first);
        (self.played, self.reweighted, self.solved, self.is_settled) = Default::default();
    }

    /// Takes in the audio's new frames. The delays of `sources` count from the origin.
    pub fn update(&mut self, audio: &Audio, sources: &[Source], scratch: &mut Scratch) {
        let (hop, window) = (scratch.hop(), Window::new(audio, sources, scratch));
        let Some(&channel) = window.channels.first() else {
            (self.first, self.next) = (audio.end / hop, audio.end / hop);
            return;
        };
        let end = audio.references[channel].frames[0].span().end + window.first_lag;
        let end = end.min(scratch.frames_before(audio.end));
        let settled = (audio.since + scratch.format.samples(SETTLING_MS) as isize) / hop;
        let mut has_news = false;
        if self.next < settled {
            // Otherwise a loop that is shorter than the frames may wait would teach nothing.
            if self.is_settled && window == self.problem.window {
                let before = scratch.frames_before(audio.since) - FUTURE_FRAMES as isize;
                has_news = self.take_frames(audio, before.min(end), scratch);
            }
            // The equations stay, but the frames from before the gap cannot be weighted afresh.
            let keeps = self.played > 0 && self.problem.proves_echo;
            self.reweighted = if keeps { usize::MAX } else { 0 };
            (self.first, self.next) = (settled, settled);
        }
        has_news |= self.published_origin != audio.origin && self.problem.proves_echo;
        if self.problem.bands.is_empty() || audio.played[0] > ONSET_FACTOR * audio.played[1] {
            let Problem {
                base,
                response,
                proves_echo,
                ..
            } = std::mem::take(&mut self.problem);
            let base = if proves_echo { Some(response) } else { base };
            let first = self
                .next
                .max(end - scratch.frames_in(2.0 * BATCH_SECONDS[0]) as isize);
            self.restart(first, Problem::new(window, base, scratch));
        } else if window != self.problem.window
            && !self.problem.move_to(window.clone(), audio, scratch)
        {
            let first = if self.is_young(scratch) {
                self.first
            } else {
                self.next
            };
            self.restart(first, Problem::new(window, None, scratch));
        }
        // A problem that starts again takes the frames since the change at once.
        for _ in 0..2 {
            has_news |=
                !self.may_wait(audio, end, scratch) && self.take_frames(audio, end, scratch);
        }
        if has_news {
            self.publish(audio, scratch);
        }
    }

    /// Of some frames, those that the equations learn from.
    fn playing(
        &self,
        audio: &Audio,
        frames: Range<isize>,
        hop: isize,
    ) -> impl Iterator<Item = BlockFlags> {
        let flags =
            frames.map(move |frame| audio.flags(self.index, frame * hop..(frame + 1) * hop));
        flags.filter(|flags| flags.is_usable && flags.is_playing)
    }

    /// Whether the equations are formed afresh once the reference has `played` in so many frames.
    fn is_reweighted_at(&self, played: usize, scratch: &Scratch) -> bool {
        self.is_young(scratch) && played >= 2 * self.reweighted
    }

    /// Whether they are solved then.
    fn is_solved_at(&self, played: usize, scratch: &Scratch) -> bool {
        let longest = LONGEST_WAIT_SECONDS[usize::from(self.is_settled)];
        self.is_reweighted_at(played, scratch)
            || scratch.seconds(played - self.solved)
                >= (GROWTH * scratch.seconds(self.solved)).min(longest)
    }

    /// Whether nothing would come of taking the frames up to `end` now, and not with later ones.
    fn may_wait(&self, audio: &Audio, end: isize, scratch: &Scratch) -> bool {
        let new = self.next..end;
        let playing = || self.playing(audio, new.clone(), scratch.hop());
        self.is_settled
            && scratch.seconds(new.len()) < LONGEST_BATCH_SECONDS
            && !self.is_solved_at(self.played + playing().count(), scratch)
            && !playing().any(|flags| flags.has_changed)
            && scratch.seconds(playing().filter(|flags| !flags.is_refined).count())
                < UNHEARD_SECONDS
    }

    /// Takes the frames up to `end`, if they are enough. Returns whether the response has changed.
    fn take_frames(&mut self, audio: &Audio, end: isize, scratch: &mut Scratch) -> bool {
        let (new, hop, is_young) = (self.next..end, scratch.hop(), self.is_young(scratch));
        if scratch.seconds(new.len()) < BATCH_SECONDS[usize::from(!is_young)] {
            return false;
        }
        let index = self.index;
        let flags = |frame: &isize| audio.flags(index, frame * hop..(frame + 1) * hop);
        let played = self.playing(audio, new.clone(), hop).count();
        (self.next, self.played) = (end, self.played + played);
        if played == 0 {
            self.first = if self.played == 0 { end } else { self.first };
            return false;
        }
        let afresh = self.is_reweighted_at(self.played, scratch);
        let span = if afresh { self.first..end } else { new.clone() };
        let problem = &mut self.problem;
        let mut batch = Batch::new(
            audio,
            index,
            &problem.response,
            span,
            new.len().min(scratch.frames_in(JUDGED_SECONDS)),
            problem.bands.len(),
            scratch,
        );
        let has_response = self.solved > 0 || problem.base.is_some();
        let (benefit, cells) = if has_response {
            problem.judge(&batch)
        } else {
            (0.0, 1.0)
        };
        if afresh && self.solved > 0 {
            batch.retime(&problem.bands, &problem.window, scratch);
        }
        problem.add(&mut batch, afresh, scratch.seconds(played));
        let fails = benefit < FAILING_BENEFITS[0];
        self.is_settled = problem.proves_echo && benefit > SETTLED_BENEFIT;
        if !fails && !self.is_solved_at(self.played, scratch) {
            return false;
        }
        if afresh {
            self.reweighted = self.played;
        }
        let problem = &mut self.problem;
        problem.solve(&batch, afresh, scratch.format);
        self.solved = self.played;
        if fails && problem.fitted_benefit(&batch) < FAILING_BENEFITS[1] * cells {
            let oldest = audio.microphones[index].samples.span().start / hop + 1;
            let held = self.first.max(oldest).max(new.start - new.len() as isize)..end;
            let changed = held.rev().find(|frame| flags(frame).has_changed);
            let problem = Problem::new(problem.window.clone(), None, scratch);
            self.restart(changed.unwrap_or(end), problem);
            return true;
        }
        if problem.proves_echo {
            // A young response has not found its whole tail yet.
            problem.follow_decays(!is_young, scratch);
        }
        problem.synthesise(scratch);
        true
    }

    fn publish(&mut self, audio: &Audio, scratch: &mut Scratch) {
        let Problem {
            response,
            bands,
            proves_echo,
            ..
        } = &self.problem;
        self.filter = proves_echo.then(|| {
            let mut filter = RefinedFilter::new(
                response.clone(),
                scratch.format,
                &mut scratch.block_transform,
            );
            choice::rate(&mut filter, bands);
            Arc::new(filter)
        });
        (self.has_news, self.published_origin) = (true, audio.origin);
    }
}
