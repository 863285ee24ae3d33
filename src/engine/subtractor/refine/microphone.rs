//! One microphone's least-squares problem, kept up as the audio comes.

use std::ops::Range;

use super::audio::Audio;
use super::{prior, response, shares};
use crate::dsp::floats::zeros;
use crate::dsp::least_squares::{
    Cell, Comparison, FUTURE_FRAMES, NormalEquations, ShortTimeTransform, Spectrogram,
    smoothed_power, subtract_model, weights_from,
};
use crate::dsp::simd::{LANES, Lanes, energy};
use crate::dsp::transform::Transform;
use crate::engine::Format;
use crate::engine::subtractor::refined_filter::RefinedFilter;
use crate::engine::subtractor::source::Source;

/// Frames of 85 ms tell a voice's harmonics apart. A long tail doubles them until it spans no more
/// than the next number of hops, since the work grows with the square of that.
const HOP_BLOCKS: usize = 4;
const MOST_HOPS: usize = 22;
/// A voice has little above this to disturb the Kalman filter.
const HIGHEST_HZ: f32 = 12_000.0;
/// With many loudspeakers the band is narrowed until the equations fit this.
const MOST_BYTES: usize = 24 << 20;
/// The weights of the first frames came from a poor filter. So all frames are weighted afresh each
/// time that their number has doubled, up to this age. After it, a solution comes once a second.
const YOUTH_SECONDS: f32 = 8.0;
const OLD_PERIOD_SECONDS: f32 = 0.9;
const LEAST_SECONDS: f32 = 0.25;
/// The memory of the equations, and of how well the solutions did.
const MEMORY_SECONDS: f32 = 15.0;
const JUDGED_SECONDS: f32 = 3.0;
/// A solution's error is too small on its own frames. This share of the Kalman filter's is added.
const KALMAN_ERROR_SHARE: f32 = 0.003;
/// After this long without a use, the solver rests for the next time, and then starts again.
const PATIENCE_SECONDS: f32 = 8.0;
const REST_SECONDS: f32 = 8.0;
/// The share of the tail that must have passed after a gap, before the echo is all accounted for.
const SETTLING_SHARE: f32 = 0.5;

/// What all microphones of a job share.
pub(super) struct Scratch {
    format: Format,
    partitions: usize,
    /// The unknowns of one source in each bin.
    columns: usize,
    frames: ShortTimeTransform,
    block_transform: Transform,
    factors: Vec<Cell>,
}

impl Scratch {
    pub fn new(format: Format, partitions: usize) -> Self {
        let hop_blocks = HOP_BLOCKS
            * partitions
                .div_ceil(HOP_BLOCKS * MOST_HOPS)
                .next_power_of_two();
        Self {
            format,
            partitions,
            columns: FUTURE_FRAMES + partitions.div_ceil(hop_blocks) + 1,
            frames: ShortTimeTransform::new(hop_blocks * format.block()),
            block_transform: Transform::new(2 * format.block()),
            factors: Vec::new(),
        }
    }

    fn seconds(&self, frames: usize) -> f32 {
        (frames * self.frames.hop()) as f32 / self.format.sample_rate() as f32
    }

    /// How many of the solver's bins span one of the Kalman filter's.
    fn finer(&self) -> usize {
        self.frames.size() / (2 * self.format.block())
    }
}

/// By vector of bins.
#[derive(Default)]
struct Problem {
    sources: Vec<Source>,
    equations: Vec<NormalEquations>,
    solutions: Vec<Vec<Cell>>,
    against_kalman: Vec<Comparison>,
    against_microphone: Vec<Comparison>,
    /// The frames that the equations hold. Frame n starts n hops into the audio.
    frames: Range<usize>,
    /// How many they were when all were last weighted afresh.
    reweighted: usize,
    proves_echo: bool,
    unused_seconds: f32,
}

/// The frames of one update.
struct Frames {
    count: usize,
    /// Each starts with the frames that the first one's columns reach back to.
    references: Vec<Spectrogram>,
    microphone: Spectrogram,
    errors: Spectrogram,
    usable: Vec<bool>,
}

impl Frames {
    fn columns(&self, chunk: usize, per_source: usize) -> Vec<&[Cell]> {
        let delayed =
            |frames: &'_ [Cell], column: usize| -> usize { frames.len() - self.count - column };
        let references = self.references.iter().map(|frames| frames.chunk(chunk));
        let columns = references.flat_map(|frames| {
            (0..per_source).map(move |column| &frames[delayed(frames, column)..])
        });
        columns.chain([self.microphone.chunk(chunk)]).collect()
    }
}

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
        let first = if self.is_young(scratch) {
            self.first_frame
        } else {
            problem.frames.end
        };
        let past = (audio.end().saturating_sub(first * hop))
            .min(scratch.format.samples(1500.0 * YOUTH_SECONDS));
        past + scratch.columns * hop + crate::engine::alignment::most_spread(scratch.format)
    }

    fn is_young(&self, scratch: &Scratch) -> bool {
        scratch.seconds(2 * self.problem.reweighted) < YOUTH_SECONDS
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
            return self.skip_silence(audio.end() / hop);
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
        let (known, is_young) = (self.problem.frames.clone(), self.is_young(scratch));
        let new = known.end.max(first)..end;
        if scratch.seconds(new.len())
            < if is_young {
                LEAST_SECONDS
            } else {
                OLD_PERIOD_SECONDS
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
        let is_due = is_young && end - start >= 2 * self.problem.reweighted;
        let span = if is_due && has_all {
            start..end
        } else {
            new.clone()
        };
        let frames = self.analyse(audio, span.clone(), scratch);
        let problem = &mut self.problem;
        problem.add(&frames, new.start - span.start, is_due && has_all, scratch);
        problem.frames = start..end;
        if is_due {
            problem.reweighted = end - start;
        }
        self.publish(scratch);
        if self.problem.unused_seconds > PATIENCE_SECONDS {
            self.first_frame = end + scratch.format.samples(1000.0 * REST_SECONDS) / hop;
            self.problem = Problem::default();
        }
    }

    fn skip_silence(&mut self, frame: usize) {
        self.first_frame = self.first_frame.max(frame);
    }

    fn analyse(&self, audio: &Audio, span: Range<usize>, scratch: &mut Scratch) -> Frames {
        let (count, chunks) = (span.len(), self.problem.equations.len());
        let (columns, block, transform) =
            (scratch.columns, scratch.format.block(), &mut scratch.frames);
        let (hop, size) = (transform.hop(), transform.size());
        let references = (self.problem.sources.iter()).map(|source| {
            let mut frames = Spectrogram::new(chunks, count + columns - 1);
            for frame in 0..count + columns - 1 {
                let ahead = (span.start + frame + FUTURE_FRAMES + 1) * hop;
                let position = ahead as isize - (columns * hop + source.delay * block) as isize;
                if let Some(samples) = audio.reference(source.reference, position, size) {
                    transform.analyse(samples, &mut frames, frame);
                }
            }
            frames
        });
        let references = references.collect();
        let own = &audio.microphones[self.index];
        let [microphone, errors] = [&own.samples, &own.errors].map(|samples| {
            let mut frames = Spectrogram::new(chunks, count);
            for (index, frame) in span.clone().enumerate() {
                transform.analyse(
                    &samples[frame * hop - audio.start..][..size],
                    &mut frames,
                    index,
                );
            }
            frames
        });
        Frames {
            count,
            references,
            microphone,
            errors,
            usable: span
                .map(|frame| audio.is_usable(self.index, frame * hop, size))
                .collect(),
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
            proves_echo: problem.proves_echo,
            share_beyond_tail: 0.0,
        };
        shares::choose(&problem.against_kalman, scratch.finer(), &mut filter.shares);
        if filter.proves_echo && filter.shares.iter().any(|&share| share == 1.0) {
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
        let evidence: Vec<Lanes> = (problem.equations.iter())
            .map(|sums| sums.energy(FUTURE_FRAMES))
            .collect();
        filter.share_beyond_tail =
            response::share_beyond_tail(&problem.solutions, &evidence, scratch.columns);
        (self.filter, self.has_news) = (Some(Box::new(filter)), true);
    }
}

impl Problem {
    fn new(sources: Vec<Source>, first_frame: usize, scratch: &Scratch) -> Self {
        let (format, unknowns) = (scratch.format, sources.len() * scratch.columns);
        let wanted =
            ((2.0 * HIGHEST_HZ * format.block_seconds()).round() as usize).min(format.block());
        let affordable = MOST_BYTES / NormalEquations::bytes(unknowns) / scratch.finer();
        let chunks = (wanted / LANES).min(affordable).max(1) * scratch.finer();
        Self {
            sources,
            equations: vec![NormalEquations::new(unknowns); chunks],
            solutions: vec![vec![Cell::default(); unknowns]; chunks],
            against_kalman: vec![Comparison::default(); chunks],
            against_microphone: vec![Comparison::default(); chunks],
            frames: first_frame..first_frame,
            ..Self::default()
        }
    }

    /// Judges the solutions on the frames from `first_new` on, and then adds all the frames to the
    /// equations, or puts them in the place of the others if `afresh`.
    fn add(&mut self, frames: &Frames, first_new: usize, afresh: bool, scratch: &mut Scratch) {
        let new_frames = frames.usable[first_new..]
            .iter()
            .filter(|&&usable| usable)
            .count();
        let (seconds, is_first) = (scratch.seconds(new_frames), self.frames.is_empty());
        self.unused_seconds += seconds;
        let mut errors = vec![Cell::default(); frames.count];
        let mut weights = vec![Lanes::default(); frames.count];
        for pass in 0..if afresh && scratch.seconds(frames.count) < 3.0 {
            2
        } else {
            1
        } {
            for chunk in 0..self.equations.len() {
                let (columns, kalman) = (
                    frames.columns(chunk, scratch.columns),
                    frames.errors.chunk(chunk),
                );
                weights.fill(Lanes::default());
                if is_first && pass == 0 {
                    smoothed_power(kalman, 1.0, &mut weights);
                } else {
                    subtract_model(&columns, &self.solutions[chunk], &mut errors);
                    smoothed_power(&errors, 1.0, &mut weights);
                    if pass == 0 {
                        self.judge(chunk, frames, first_new, (&errors, &weights), seconds);
                    }
                    smoothed_power(kalman, KALMAN_ERROR_SHARE, &mut weights);
                }
                weights_from(&mut weights);
                for (weight, _) in weights
                    .iter_mut()
                    .zip(&frames.usable)
                    .filter(|(_, usable)| !**usable)
                {
                    *weight = Lanes::default();
                }
                self.equations[chunk].fade(if afresh {
                    0.0
                } else {
                    (-seconds / MEMORY_SECONDS).exp()
                });
                self.equations[chunk].add(&columns, &weights);
            }
            self.solve(scratch);
        }
        self.proves_echo = shares::proves_echo(&self.against_microphone);
    }

    /// `own` are the solution's errors, and their smoothed powers.
    fn judge(
        &mut self,
        chunk: usize,
        frames: &Frames,
        first: usize,
        own: (&[Cell], &[Lanes]),
        seconds: f32,
    ) {
        let others = [
            (&frames.errors, &mut self.against_kalman),
            (&frames.microphone, &mut self.against_microphone),
        ];
        for (other, comparisons) in others {
            let (other, mut powers) = (&other.chunk(chunk)[first..], own.1[first..].to_vec());
            smoothed_power(other, 1.0, &mut powers);
            for (power, _) in powers
                .iter_mut()
                .zip(&frames.usable[first..])
                .filter(|(_, usable)| !**usable)
            {
                *power = Lanes::splat(f32::INFINITY);
            }
            let comparison = Comparison::of(other, &own.0[first..], &powers);
            comparisons[chunk].accumulate(&comparison, (-seconds / JUDGED_SECONDS).exp());
        }
    }

    fn solve(&mut self, scratch: &mut Scratch) {
        let shares = prior::shares(scratch.columns).repeat(self.sources.len());
        let couplings = prior::couplings(&self.equations, self.sources.len(), scratch.columns);
        for ((equations, solution), coupling) in self
            .equations
            .iter()
            .zip(&mut self.solutions)
            .zip(couplings)
        {
            let variances: Vec<Lanes> = shares
                .iter()
                .map(|share| Lanes::splat(coupling * share))
                .collect();
            equations.solve(&variances, &mut scratch.factors, solution);
        }
    }
}
