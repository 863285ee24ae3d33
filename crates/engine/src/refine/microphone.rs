//! Decides when one microphone's problem takes in audio, starts again or rests.

use anecho_dsp::floats::zeros;
use anecho_dsp::least_squares::FUTURE_FRAMES;
use anecho_dsp::simd::{LANES, energy};

use super::audio::Audio;
use super::frames::Frames;
use super::problem::Problem;
use super::scratch::Scratch;
use super::{response, shares};
use crate::alignment::most_spread;
use crate::refined_filter::RefinedFilter;
use crate::source::Source;

/// The weights of the first frames came from a poor filter. So all frames are weighted afresh each
/// time that their number has doubled, up to this age. After it, a solution comes once a second.
const REWEIGHTING_SECONDS: f32 = 8.0;
const SETTLED_PERIOD_SECONDS: f32 = 0.9;
const LEAST_SECONDS: f32 = 0.25;
/// After this long without a use, the solver rests for the next time, and then starts again.
const TIMEOUT_SECONDS: f32 = 8.0;
const REST_SECONDS: f32 = 8.0;
/// The share of the tail that must have passed after a gap, before the echo is all accounted for.
const SETTLING_SHARE: f32 = 0.4;

pub(super) struct MicrophoneSolver {
    index: usize,
    pub epoch: Option<u32>,
    /// The first frame that may be used.
    first_frame: usize,
    problem: Problem,
    /// The latest filter, if `has_news`, and otherwise one to reuse.
    pub filter: Option<Box<RefinedFilter>>,
    pub has_news: bool,
}

impl MicrophoneSolver {
    pub fn new(index: usize) -> Self {
        Self {
            index,
            epoch: None,
            first_frame: 0,
            problem: Problem::default(),
            filter: None,
            has_news: false,
        }
    }

    /// How much of the audio's past the next update may want.
    pub fn samples_needed(&self, audio: &Audio, scratch: &Scratch) -> usize {
        let (problem, hop) = (&self.problem, scratch.frames.hop());
        let first = if self.reweights(scratch) {
            self.first_frame
        } else {
            problem.frames.end
        };
        let past = (audio.end().saturating_sub(first * hop))
            .min(scratch.format.samples(1500.0 * REWEIGHTING_SECONDS));
        past + scratch.columns * hop + most_spread(scratch.format)
    }

    fn reweights(&self, scratch: &Scratch) -> bool {
        scratch.seconds(2 * self.problem.reweighted) < REWEIGHTING_SECONDS
    }

    /// Takes in the audio's new frames. `epoch` comes with the position at which it began.
    pub fn update(
        &mut self,
        audio: &Audio,
        sources: &[Source],
        epoch: (u32, usize),
        scratch: &mut Scratch,
    ) {
        let (hop, block) = (scratch.frames.hop(), scratch.format.block());
        if self.epoch.replace(epoch.0) != Some(epoch.0) {
            (self.first_frame, self.problem) = (epoch.1.div_ceil(hop), Problem::default());
        }
        let sounds = |source: &Source| energy(&audio.references[source.reference]) > 0.0;
        if !sources.iter().any(sounds) {
            self.first_frame = self.first_frame.max(audio.end() / hop);
            return;
        }
        let is_wanted = |source: &&Source| sounds(source) || self.problem.sources.contains(source);
        let sources: Vec<Source> = sources.iter().filter(is_wanted).copied().collect();
        let latest = sources.iter().map(|source| source.delay).max().unwrap_or(0);
        let settling =
            latest * block + (SETTLING_SHARE * (scratch.partitions * block) as f32) as usize;
        let first = self
            .first_frame
            .max((audio.start.max(audio.since + settling)).div_ceil(hop));
        let end = (audio.end().saturating_sub(scratch.frames.size()) / hop + 1)
            .saturating_sub(FUTURE_FRAMES);
        if sources != self.problem.sources {
            self.problem = Problem::new(sources, first, scratch);
        }
        let (known, reweights) = (self.problem.frames.clone(), self.reweights(scratch));
        let new = known.end.max(first)..end;
        if scratch.seconds(new.len())
            < if reweights {
                LEAST_SECONDS
            } else {
                SETTLED_PERIOD_SECONDS
            }
        {
            return;
        }
        // After a gap the older frames are gone, and the equations are all that is left of them.
        let has_all = known.is_empty() || first <= known.start;
        let start = if known.is_empty() {
            new.start
        } else {
            known.start
        };
        let is_due = reweights && end - start >= 2 * self.problem.reweighted;
        let span = if is_due && has_all {
            start..end
        } else {
            new.clone()
        };
        let frames = Frames::analyse(
            audio,
            self.index,
            (&self.problem.sources, self.problem.equations.len()),
            span.clone(),
            scratch,
        );
        let problem = &mut self.problem;
        problem.add(&frames, new.start - span.start, is_due && has_all, scratch);
        problem.frames = start..end;
        if is_due {
            problem.reweighted = end - start;
        }
        self.publish(scratch);
        if self.problem.unused_seconds > TIMEOUT_SECONDS {
            self.first_frame = end + scratch.format.samples(1000.0 * REST_SECONDS) / hop;
            self.problem = Problem::default();
        }
    }

    fn publish(&mut self, scratch: &mut Scratch) {
        let problem = &mut self.problem;
        let mut filter = RefinedFilter {
            sources: problem.sources.clone(),
            weights: self
                .filter
                .take()
                .map(|old| old.weights)
                .unwrap_or_default(),
            partitions: scratch.partitions,
            shares: zeros(problem.equations.len() * LANES / scratch.finer()),
            shares_alone: zeros(problem.equations.len() * LANES / scratch.finer()),
            proves_echo: problem.proves_echo,
            share_beyond_tail: response::share_beyond_tail(&problem.profile),
            gains_db: shares::gains_db(&problem.against_kalman, &problem.against_microphone),
        };
        shares::choose(&problem.against_kalman, scratch.finer(), &mut filter.shares);
        shares::choose(
            &problem.against_microphone,
            scratch.finer(),
            &mut filter.shares_alone,
        );
        if filter.proves_echo && filter.shares.contains(&1.0) {
            problem.unused_seconds = 0.0;
        }
        let (frames, transform) = (&mut scratch.frames, &mut scratch.block_transform);
        response::write_weights(
            &problem.solutions,
            scratch.columns,
            frames,
            transform,
            &mut filter,
        );
        (self.filter, self.has_news) = (Some(Box::new(filter)), true);
    }
}
