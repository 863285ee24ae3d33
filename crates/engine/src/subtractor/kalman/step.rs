//! The update rule: the Kalman step, and all that adds to the uncertainty.

use anecho_dsp::floats::Floats;
use anecho_dsp::level::TINY;
use anecho_dsp::simd::{LANES, Lanes, vectorized};
use anecho_dsp::transform::{Spectrum, mirror_ends};
use anecho_dsp::vector::Vectors;

use super::band::Band;
use super::coupling::Steady;
use super::kernel::{Innovation, TimeUpdate};
use crate::reports::{EchoReport, PathChanged};

/// The weight of the error's power beside ΣP·|X|² in the step's divisor: a frame is two blocks
/// long and the error one.
const ERROR_WEIGHT: f32 = 2.0;
/// The divisor is averaged over adjacent bins, since a step that jumps from bin to bin lets the
/// filter diverge slowly on strong harmonics.
const DIVISOR_WEIGHTS: [f32; 5] = [0.1, 0.22, 0.36, 0.22, 0.1];
/// The share of an update that counts as learnt. A half for white noise, but successive blocks of
/// speech repeat themselves.
const LEARNING: f32 = 0.3;
/// The weights' process noise: the share of each one's energy that is expected to change in a second.
const WEIGHT_NOISE_PER_SECOND: f32 = 0.007;
/// What is added to that at first, and its time constant. A new filter so gathers its uncertainty
/// where weights appear: real paths are seldom as diffuse as the assumed room.
const EARLY_WEIGHT_NOISE_PER_SECOND: f32 = 5.0;
const EARLY_SECONDS: f32 = 0.5;
/// The path's process noise: the share of its whole energy that is expected to change in a second,
/// anywhere in it.
const PATH_NOISE_PER_SECOND: f32 = 0.0015;
/// The initial variance, over the coupling's bound. It is added bit by bit, because the
/// bound is too low until the echo has built up.
const INITIAL_VARIANCE: f32 = 1.3;
const INITIAL_SECONDS: f32 = 0.25;
/// Until an echo is proven, the uncertainty regains the coupling's bound at this rate a second.
const SEARCH_PER_SECOND: f32 = 0.7;
/// The uncertainty never exceeds this multiple of the bound, which is an average over a bin.
const CEILING: f32 = 10.0;
/// A bin's energy and its bound add uncertainty as if they were at most this multiple of its vector's
/// mean. A loud steady tone raises both, and the uncertainty would then let it in.
const OVER_NEIGHBOURS: f32 = 1.2;
/// What a change leaves unexplained is taken this many times, as it is measured early, and as at
/// most the next multiple of the old path's energy, as the rest will be a talker.
const LOST_WEIGHT: f32 = 4.0;
const MOST_LOST: f32 = 2.0;
/// At this age a filter has learnt the levels, and enough of the path to be worth keeping.
const MATURE_SECONDS: f32 = 1.5;

/// One block, by bin.
pub(super) struct StepInput<'a> {
    pub error: &'a Spectrum,
    pub error_power: &'a Floats,
    /// The most energy that the path can have.
    pub bound: &'a Floats,
    /// The trend's factors for the uncertainty. The last serves all higher bins.
    pub growth: &'a [Lanes],
    /// The block's duration, times the reference's activity.
    pub seconds: f32,
}

/// What the rule remembers of one microphone.
#[derive(Clone, Copy, Default)]
pub(super) struct StepRule {
    /// Whether the echo was proven, as of the last block.
    pub proven: bool,
    /// Seconds of active reference since the start or the last change of path.
    pub age: f32,
    /// Seconds of proven echo that the coupling's bound rests on.
    measured: f32,
    /// Whether the weights were ever known to be good.
    given: bool,
    /// Whether that has yet to be reported.
    pub newly_given: bool,
    /// For how many seconds the initial variance has been added.
    initial_seconds: f32,
    /// Uncertainty to add in the next pass, over the path's energy.
    pub lost: f32,
}

impl StepRule {
    /// Nothing is known of where the echo lies.
    pub fn restart(&mut self) {
        (self.initial_seconds, self.age) = (0.0, 0.0);
    }

    /// The weights are known to be good.
    pub fn take_as_mature(&mut self) {
        (self.proven, self.newly_given) = (true, true);
        (self.initial_seconds, self.age) = (INITIAL_SECONDS, MATURE_SECONDS);
        self.given = true;
    }

    /// Whether the filter is still learning its first path.
    pub fn is_fresh(&self) -> bool {
        !self.given && self.measured < MATURE_SECONDS
    }

    /// Whether the initial variance has all been added.
    pub fn has_initial_variance(&self) -> bool {
        self.initial_seconds >= INITIAL_SECONDS
    }

    pub fn is_mature(&self) -> bool {
        self.age > MATURE_SECONDS
    }

    /// Lets `seconds` of active reference pass. Returns which levels are known by then.
    pub fn advance(&mut self, seconds: f32) -> Steady {
        if self.proven {
            self.measured += seconds;
        }
        self.age += seconds;
        let established = self.measured > MATURE_SECONDS;
        // A microphone that has lost its echo is no burst when the echo comes back.
        Steady {
            reference: established,
            microphone: established && self.proven,
        }
    }

    /// Adds uncertainty for what the change leaves unexplained.
    pub fn follow_change(&mut self, change: &PathChanged) {
        self.lost = change.prior_quality * change.unexplained.min(MOST_LOST);
        if change.is_real() {
            self.age = 0.0;
        }
    }

    /// Gives each band its innovation and its time update. `scratch` holds two blocks.
    pub fn plan(
        &mut self,
        block: &StepInput,
        echo: &EchoReport,
        bands: &mut [Band],
        scratch: &mut [f32],
    ) {
        let (seconds, step_limit) = (block.seconds, echo.talk.step_limit);
        // The error of a filter that has just been rescaled no longer applies to it.
        let step_scale = step_limit * f32::from(echo.change.is_none());
        let early_share = (-(self.age / EARLY_SECONDS).min(20.0)).exp();
        let weight_noise =
            seconds * (WEIGHT_NOISE_PER_SECOND + early_share * EARLY_WEIGHT_NOISE_PER_SECOND);
        let path_noise =
            seconds * PATH_NOISE_PER_SECOND + LOST_WEIGHT * std::mem::take(&mut self.lost);
        let added_seconds = seconds.min(INITIAL_SECONDS - self.initial_seconds).max(0.0);
        self.initial_seconds = (self.initial_seconds + seconds).min(INITIAL_SECONDS);
        self.proven = echo.proven;
        let searching = f32::from(!self.proven) * seconds * SEARCH_PER_SECOND;
        let initial_variance = INITIAL_VARIANCE * added_seconds / INITIAL_SECONDS + searching;

        let reach = DIVISOR_WEIGHTS.len() / 2;
        let divisors = &mut scratch[LANES - reach..][..block.bound.len() + 2 * reach];
        vectorized!(|simd| {
            for (chunk, (band, &error)) in bands.iter().zip(block.error_power.lanes()).enumerate() {
                let divisor = simd.load(band.sums.residual).plus(error, ERROR_WEIGHT);
                divisor.store(&mut divisors[reach..], chunk);
            }
            mirror_ends(divisors, reach);
            let bands = bands.iter_mut().zip(block.bound.lanes());
            for (chunk, (band, &bound)) in bands.enumerate() {
                let around = &divisors[chunk * LANES..][..LANES + 2 * reach];
                let mut divisor = simd.load(TINY);
                for (offset, weight) in DIVISOR_WEIGHTS.into_iter().enumerate() {
                    divisor = divisor.plus(simd.at(around, offset), weight);
                }
                let step = simd.load(step_scale) / divisor;
                band.innovation = Innovation {
                    error: block.error.chunk(simd, chunk).scaled(step).lanes(),
                    learning: (step * LEARNING).lanes,
                };
                let (energy, bound) = (simd.load(band.energy), simd.load(bound));
                let most = OVER_NEIGHBOURS / LANES as f32;
                let (energy, first) = (
                    energy.min(energy.sum() * most),
                    bound.min(bound.sum() * most),
                );
                band.time_update = TimeUpdate {
                    growth: simd
                        .load(1.0 - step_limit)
                        .plus(block.growth[chunk.min(block.growth.len() - 1)], step_limit)
                        .lanes,
                    weight_noise: Lanes::splat(weight_noise),
                    path_noise: (first * initial_variance)
                        .plus(energy.min(bound * CEILING), path_noise)
                        .lanes,
                    ceiling: (bound * CEILING).max(TINY).lanes,
                };
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reports::TalkReport;

    const BINS: usize = 2 * LANES;

    fn echo(step_limit: f32) -> EchoReport {
        EchoReport {
            proven: true,
            talk: TalkReport {
                step_limit,
                ..TalkReport::default()
            },
            ..EchoReport::default()
        }
    }

    /// Plans a block of 5 ms in which every bin has the error `error`, and expects 1. Returns the
    /// share of that error which is learnt, and the uncertainty that is added.
    fn plan(rule: &mut StepRule, error: f32, activity: f32, echo: &EchoReport) -> (f32, f32) {
        let filled = |value| std::iter::repeat_n(value, BINS).collect::<Floats>();
        let (mut spectrum, mut bands) = (Spectrum::new(2 * BINS), [Band::default(); 2]);
        spectrum.re.fill(error);
        for band in &mut bands {
            (band.sums.residual, band.energy) = (Lanes::splat(1.0), Lanes::splat(1.0));
        }
        let block = StepInput {
            error: &spectrum,
            error_power: &filled(error * error),
            bound: &filled(1.0),
            growth: &[Lanes::splat(1.0)],
            seconds: 0.005 * activity,
        };
        rule.advance(block.seconds);
        rule.plan(&block, echo, &mut bands, &mut [0.0; 2 * BINS]);
        let Band {
            innovation,
            time_update,
            ..
        } = bands[0];
        (
            innovation.error[0].0[5] / error,
            time_update.path_noise.0[5],
        )
    }

    fn mature() -> StepRule {
        let mut rule = StepRule::default();
        rule.take_as_mature();
        rule
    }

    #[test]
    fn learns_an_error_that_it_expects_and_little_of_a_talker() {
        let step = |error, limit| plan(&mut mature(), error, 1.0, &echo(limit)).0;
        assert!((step(0.01, 1.0) - 1.0).abs() < 0.01);
        assert!((step(1.0, 1.0) - 1.0 / 3.0).abs() < 0.01);
        assert!(step(30.0, 1.0) < 0.001);
        assert!((step(1.0, 0.1) - 0.1 / 3.0).abs() < 0.001);
    }

    #[test]
    fn adds_the_initial_variance_once_and_not_in_a_pause() {
        let mut rule = StepRule::default();
        let mut added = |activity| -> f32 {
            (0..200)
                .map(|_| plan(&mut rule, 1.0, activity, &echo(1.0)).1)
                .sum()
        };
        assert_eq!(added(0.0), 0.0);
        assert!((added(1.0) - INITIAL_VARIANCE).abs() < 0.01);
        assert!(added(1.0) < 0.01);
    }

    #[test]
    fn grows_uncertain_of_a_changed_path_and_learns_nothing_from_that_block() {
        for (prior_quality, is_real) in [(1.0, true), (0.0, false)] {
            let change = PathChanged {
                gain: 0.0,
                unexplained: 1.0,
                prior_quality,
            };
            let (mut rule, mut echo) = (mature(), echo(1.0));
            rule.follow_change(&change);
            echo.change = Some(change);
            let (step, path_noise) = plan(&mut rule, 1.0, 1.0, &echo);
            assert_eq!(
                (step, path_noise > 1.0, rule.is_mature()),
                (0.0, is_real, !is_real)
            );
        }
    }
}
