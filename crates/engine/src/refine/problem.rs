//! One microphone's equations, their solutions, and how well those have done.

use std::ops::Range;

use anecho_dsp::least_squares::{Cell, Comparison, NormalEquations, smoothed_power, weights_from};
use anecho_dsp::level::TINY;
use anecho_dsp::simd::{LANES, Lanes, vectorized};
use anecho_dsp::vector::Vectors;

use super::frames::Frames;
use super::scratch::Scratch;
use super::{prior, response, shares};
use crate::source::Source;

/// A voice has little above this to disturb the Kalman filter.
const HIGHEST_HZ: f32 = 12_000.0;
/// With many loudspeakers the band is narrowed until the equations fit this.
const MOST_BYTES: usize = 24 << 20;
/// The memory of the equations, and of how well the solutions did.
const MEMORY_SECONDS: f32 = 15.0;
const JUDGED_SECONDS: f32 = 3.0;
/// A solution's error is too small on its own frames. This share of the Kalman filter's is added.
const KALMAN_ERROR_SHARE: f32 = 0.003;
/// Frames that are weighted afresh are weighted and solved again, up to this many times, while the
/// new solution raises their weights by the next factor on average.
const MOST_REPEATS: usize = 3;
const PROGRESS: f32 = 1.03;

/// By vector of bins.
#[derive(Default)]
pub(super) struct Problem {
    pub sources: Vec<Source>,
    pub equations: Vec<NormalEquations>,
    pub solutions: Vec<Vec<Cell>>,
    pub against_kalman: Vec<Comparison>,
    pub against_microphone: Vec<Comparison>,
    /// The reference's power, with the equations' memory.
    played: Vec<Lanes>,
    /// By column of a source: its share of the echo.
    pub profile: Vec<f32>,
    /// The frames that the equations hold. Frame n starts n hops into the audio.
    pub frames: Range<usize>,
    /// How many they were when all were last weighted afresh.
    pub reweighted: usize,
    pub proves_echo: bool,
    pub unused_seconds: f32,
}

impl Problem {
    pub fn new(sources: Vec<Source>, first_frame: usize, scratch: &Scratch) -> Self {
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
            played: vec![Lanes::default(); chunks],
            profile: vec![0.0; scratch.columns],
            frames: first_frame..first_frame,
            ..Self::default()
        }
    }

    /// Judges the solutions on the frames from `first_new` on, and then adds all the frames to the
    /// equations, or puts them in the place of the others if `afresh`.
    pub fn add(&mut self, frames: &Frames, first_new: usize, afresh: bool, scratch: &mut Scratch) {
        let new_frames = frames.flags[first_new..]
            .iter()
            .filter(|flags| flags.is_usable && flags.is_playing)
            .count();
        let (seconds, is_first) = (scratch.seconds(new_frames), self.frames.is_empty());
        self.unused_seconds += seconds;
        let mut errors = vec![Cell::default(); frames.count];
        let mut weights = vec![Lanes::default(); frames.count * self.equations.len()];
        let keep = f32::from(!afresh) * (-seconds / MEMORY_SECONDS).exp();
        for (chunk, weights) in weights.chunks_mut(frames.count).enumerate() {
            let columns = frames.columns(chunk, scratch.columns);
            if is_first {
                smoothed_power(frames.errors.chunk(chunk), 1.0, weights);
            } else {
                columns.subtract_model(&self.solutions[chunk], &mut errors);
                smoothed_power(&errors, 1.0, weights);
                self.judge(chunk, frames, first_new, (&errors, weights), seconds);
            }
            to_weights(weights, frames, chunk);
            self.equations[chunk].fade(keep);
            self.equations[chunk].add(&columns, weights, 1);
            self.follow_played(chunk, frames, first_new, seconds);
        }
        let shares = prior::shares(&self.profile).repeat(self.sources.len());
        let couplings = prior::couplings(&self.equations, self.sources.len(), scratch.columns);
        for (chunk, weights) in weights.chunks_mut(frames.count).enumerate() {
            let variance = |share: &f32| Lanes::splat(couplings[chunk] * share);
            let variances: Vec<Lanes> = shares.iter().map(variance).collect();
            let (equations, solution) = (&mut self.equations[chunk], &mut self.solutions[chunk]);
            equations.solve(&variances, &mut scratch.factors, solution);
            let columns = frames.columns(chunk, scratch.columns);
            for _ in 0..if afresh { MOST_REPEATS } else { 0 } {
                let mut next = vec![Lanes::default(); frames.count];
                columns.subtract_model(solution, &mut errors);
                smoothed_power(&errors, 1.0, &mut next);
                to_weights(&mut next, frames, chunk);
                if mean_ratio(&next, weights) < PROGRESS {
                    break;
                }
                weights.copy_from_slice(&next);
                equations.fade(0.0);
                equations.add(&columns, weights, 1);
                equations.solve(&variances, &mut scratch.factors, solution);
            }
        }
        response::measure_profile(&self.solutions, &self.played, &mut self.profile);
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
                .zip(&frames.flags[first..])
                .filter(|(_, flags)| !flags.is_usable)
            {
                *power = Lanes::splat(f32::INFINITY);
            }
            let comparison = Comparison::of(other, &own.0[first..], &powers);
            comparisons[chunk].accumulate(&comparison, (-seconds / JUDGED_SECONDS).exp());
        }
    }

    fn follow_played(&mut self, chunk: usize, frames: &Frames, first: usize, seconds: f32) {
        let played = &mut self.played[chunk].0;
        played
            .iter_mut()
            .for_each(|power| *power *= (-seconds / MEMORY_SECONDS).exp());
        for reference in &frames.references {
            for [re, im] in &reference.chunk(chunk)[first..frames.count] {
                for (power, (re, im)) in played.iter_mut().zip(re.0.iter().zip(&im.0)) {
                    *power += re * re + im * im;
                }
            }
        }
    }
}

/// Turns a solution's smoothed error powers into the frames' weights.
fn to_weights(powers: &mut [Lanes], frames: &Frames, chunk: usize) {
    smoothed_power(frames.errors.chunk(chunk), KALMAN_ERROR_SHARE, powers);
    weights_from(powers);
    for (weight, flags) in powers.iter_mut().zip(&frames.flags) {
        if !flags.is_usable {
            *weight = Lanes::default();
        }
    }
}

/// A mean of ratios, so that a few frames that have become clear count, as a click in a pause does.
fn mean_ratio(new: &[Lanes], old: &[Lanes]) -> f32 {
    vectorized!(|simd| {
        let mut total = simd.zero();
        for (&new, &old) in new.iter().zip(old) {
            total += (simd.load(new) + TINY) / (simd.load(old) + TINY);
        }
        total.sum() / (new.len() * LANES) as f32
    })
}
