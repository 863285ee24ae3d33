//! The update rule: the Kalman step, and all that adds to the uncertainty.

use super::coupling::Steady;
use super::fit::{Fit, FitDetector, PathChange};
use super::kernel::{Innovation, TimeUpdate};
use super::layout::Layout;
use super::microphone::{Microphone, MicrophoneScratch};
use super::reference::Reference;
use super::talk::StepLimiter;
use crate::dsp::level::TINY;
use crate::dsp::simd::{LANES, Lanes, vectorized};
use crate::dsp::transform::mirror_ends;
use crate::dsp::vector::Vectors;

/// The weight of the error's power beside ΣP·|X|² in the step's divisor: a frame is two blocks
/// long and the error one.
const ERROR_WEIGHT: f32 = 2.0;
/// The divisor is averaged over adjacent bins, since a step that jumps from bin to bin lets the
/// filter diverge slowly on strong harmonics.
const DIVISOR_WEIGHTS: [f32; 5] = [0.1, 0.22, 0.36, 0.22, 0.1];
/// The share of an update that counts as learnt. A half for white noise, but successive blocks of
/// speech repeat themselves.
const LEARNING: f32 = 0.3;
/// The share of each weight's energy that is expected to change in a second.
const WANDER_PER_SECOND: f32 = 0.007;
/// The same in a young filter, which gathers its uncertainty where weights appear: real paths are
/// seldom as diffuse as the assumed room.
const YOUNG_WANDER_PER_SECOND: f32 = 5.0;
const YOUTH_SECONDS: f32 = 0.5;
/// The share of the whole path's energy that is expected to change in a second, anywhere in it.
const DOUBT_PER_SECOND: f32 = 0.0015;
/// The uncertainty at the start, over the coupling's bound. It is added bit by bit, because the
/// bound is too low until the echo has built up.
const OPENING: f32 = 1.3;
const OPENING_SECONDS: f32 = 0.25;
/// Until an echo is proven, the uncertainty regains the coupling's bound at this rate a second.
const SEARCH_PER_SECOND: f32 = 0.7;
/// The uncertainty never exceeds this multiple of the bound, which is an average over a bin.
const CEILING: f32 = 10.0;
/// What a change leaves unexplained is taken this many times, as it is measured early, and as at
/// most the next multiple of the old path's energy, as the rest will be a talker.
const LOST_WEIGHT: f32 = 2.0;
const MOST_LOST: f32 = 2.0;
/// Weights with this many times the energy that the bound allows were learnt from noise, and
/// shrink by the next factor in each block.
const MOST_ENERGY: f32 = 30.0;
const SHRINK: f32 = 0.9;
/// At this age a filter has learnt the levels, and enough of the path to be worth keeping.
pub(super) const MATURE_SECONDS: f32 = 1.5;

/// Long enough for the echo of a known path to arrive and build up.
const TRUSTED_SECONDS: f32 = 0.5;

/// What the rule remembers of one microphone.
#[derive(Clone, Copy, Default)]
pub(super) struct StepState {
    pub verdict: FitDetector,
    pub step_limit: StepLimiter,
    /// Seconds of active reference since the start or the last change of path.
    pub age: f32,
    /// Seconds of proven echo that the coupling's bound rests on.
    measured: f32,
    /// Seconds left in which known weights outrank that bound, which may not have heard them yet.
    trusted: f32,
    /// Whether the weights were ever known to be good.
    given: bool,
    /// Seconds of the opening that have passed.
    opened: f32,
    /// Uncertainty to add in the next pass, over the path's energy.
    pub lost: f32,
}

impl StepState {
    /// Nothing is known of where the echo lies.
    pub fn reopen(&mut self) {
        (self.opened, self.age) = (0.0, 0.0);
    }

    /// The weights are known to be good.
    pub fn take_as_mature(&mut self) {
        self.verdict.restart();
        self.verdict.proven = true;
        (self.opened, self.age) = (OPENING_SECONDS, MATURE_SECONDS);
        (self.trusted, self.given) = (TRUSTED_SECONDS, true);
    }

    /// Whether the filter is still learning its first path.
    pub fn is_fresh(&self) -> bool {
        !self.given && self.measured < MATURE_SECONDS
    }
}

impl Microphone {
    /// Compares the error and the estimate that `observe` has just analysed.
    pub fn compare(&mut self, layout: &Layout, scratch: &MicrophoneScratch) -> Fit {
        let usual = self.coupling.heard();
        let fit = Fit::of(
            &self.error,
            &scratch.estimate,
            &self.residual,
            usual,
            layout,
        );
        self.progress.verdict.note_fit(&fit, layout);
        fit
    }

    /// Learns all but the weights from that block.
    pub fn judge(
        &mut self,
        fit: Fit,
        reference: &Reference,
        layout: &Layout,
        scratch: &MicrophoneScratch,
    ) {
        let (progress, heard) = (&mut self.progress, &scratch.microphone_power);
        let seconds = reference.activity * layout.format.block_seconds();
        if progress.verdict.proven {
            progress.measured += seconds;
        }
        progress.trusted -= seconds;
        let established = progress.measured > MATURE_SECONDS;
        // A microphone that has lost its echo is no burst when the echo comes back.
        let steady = Steady {
            reference: established,
            microphone: established && progress.verdict.proven && progress.trusted <= 0.0,
        };
        (self.coupling).update(heard, reference, steady, layout);
        (progress.step_limit).update(
            &self.error_power,
            heard,
            self.trend.lag(),
            reference.activity,
            layout,
        );
        self.change = (progress.verdict).update(fit, reference.activity, layout);
        progress.age += seconds;
    }

    /// Follows a change of path: keeps what still fits, and doubts the rest.
    pub fn accept(&mut self, change: PathChange) {
        for path in &mut self.paths {
            path.scale(change.gain);
        }
        self.invalidate();
        self.trend.restart();
        self.progress.lost = change.surprise * change.unexplained.min(MOST_LOST);
        if change.is_real() {
            self.progress.step_limit = StepLimiter::default();
            self.progress.age = 0.0;
            // A bound that is too high for a while does no harm, but one too low does.
            if change.gain * change.gain + change.unexplained > 1.0 {
                self.coupling.discount(0.1);
            }
        }
    }

    /// Works out the update, which the next `prepare` applies.
    pub fn plan_update(
        &mut self,
        step_scale: f32,
        reference: &Reference,
        layout: &Layout,
        scratch: &mut MicrophoneScratch,
    ) {
        self.trend
            .watch(&self.paths, &self.coupling.bound, reference, layout);
        (self.trend).update(&self.error, &self.error_power, reference, layout);

        let progress = &mut self.progress;
        let seconds = reference.activity * layout.format.block_seconds();
        let step_limit = progress.step_limit.factor();
        let youth = (-(progress.age / YOUTH_SECONDS).min(20.0)).exp();
        let wander = seconds * (WANDER_PER_SECOND + youth * YOUNG_WANDER_PER_SECOND);
        let doubt = seconds * DOUBT_PER_SECOND + LOST_WEIGHT * std::mem::take(&mut progress.lost);
        let opened = seconds.min(OPENING_SECONDS - progress.opened).max(0.0);
        progress.opened += opened;
        let searching = if progress.verdict.proven {
            0.0
        } else {
            seconds * SEARCH_PER_SECOND
        };
        let opening = OPENING * opened / OPENING_SECONDS + searching;

        let trust = f32::from(progress.trusted > 0.0);

        let (bins, reach) = (layout.block, DIVISOR_WEIGHTS.len() / 2);
        let divisors = &mut scratch.samples[LANES - reach..][..bins + 2 * reach];
        vectorized!(|simd| {
            let bands = self.bands.iter().zip(self.error_power.lanes());
            for (chunk, (band, &error)) in bands.enumerate() {
                let divisor = simd.load(band.sums.residual).plus(error, ERROR_WEIGHT);
                divisor.store(&mut divisors[reach..], chunk);
            }
            mirror_ends(divisors, reach);
            let bands = self.bands.iter_mut().zip(self.coupling.bound.lanes());
            for (chunk, (band, &bound)) in bands.enumerate() {
                let around = &divisors[chunk * LANES..][..LANES + 2 * reach];
                let mut divisor = simd.load(TINY);
                for (offset, weight) in DIVISOR_WEIGHTS.into_iter().enumerate() {
                    divisor = divisor.plus(simd.at(around, offset), weight);
                }
                let step = simd.load(step_limit * step_scale) / divisor;
                band.innovation = Innovation {
                    error: self.error.chunk(simd, chunk).scaled(step).lanes(),
                    learning: (step * LEARNING).lanes,
                };
                let energy = simd.load(band.energy);
                let bound = (energy * trust).max(bound);
                band.time_update = TimeUpdate {
                    gain: (bound * MOST_ENERGY).if_below(energy, SHRINK, 1.0).lanes,
                    growth: simd
                        .load(1.0 - step_limit)
                        .plus(self.trend.growth(chunk), step_limit)
                        .lanes,
                    wander: Lanes::splat(wander),
                    doubt: (bound * opening)
                        .plus(energy.min(bound * CEILING), doubt)
                        .lanes,
                    ceiling: (bound * CEILING).max(TINY).lanes,
                };
            }
        });
        self.pending = true;
    }
}
