//! Judges the echo estimate: does it help, and has the path changed under it?
//!
//! A talker is uncorrelated with the estimate, however loud. After a change of path the error
//! contains the estimate itself, so the two correlate. Every bin counts alike in these sums, so a
//! note that the talker shares with the loudspeaker cannot sway them.

use std::f32::consts::FRAC_1_SQRT_2;

use pulp::Simd;

use super::layout::Layout;
use crate::dsp::level::TINY;
use crate::dsp::simd::{LANES, vectorized};
use crate::dsp::transform::Spectrum;
use crate::dsp::vector::{Complex, Vector, Vectors};

const CHANGE_SECONDS: f32 = 0.1;
/// The standard deviations from zero at which the correlation is no accident.
const CHANGE_SIGNIFICANCE: f32 = 9.0;
/// Smaller errors of gain are left to ordinary adaptation.
const CHANGE_GAIN: f32 = 0.25;
/// How long the new path is measured before the filter is told.
const MEASURE_SECONDS: f32 = 0.03;
/// Bins in which the filter knows that its estimate is poor count for less.
const UNCERTAIN_WEIGHT: f32 = 4.0;
/// So do bins below this share of their usual power. At the very start and end of a sound the
/// estimate is all artefacts, however good the filter.
const FAINT: f32 = 0.03;
/// The least share of the bins that a change must be measured on.
const LEAST_COVERAGE: f32 = 0.1;
/// The mean benefit of an estimate whose failure is a full surprise.
const GOOD_BENEFIT: f32 = 0.2;
/// A path that leaves less than this of the old estimate's power is gone, as when muted.
const GONE: f32 = 0.01;
/// An estimate adds energy when over half of it is missing from the microphone.
const MISFIT_GAIN: f32 = 0.6;
/// Short, so that the guard can act within a block or two.
const MISFIT_SECONDS: f32 = 0.008;
/// A talker seldom correlates with the estimate by more standard deviations than this. The next
/// number more leave no doubt.
const CHANCE_SIGNIFICANCE: f32 = 4.0;
const MISMATCH_SPAN: f32 = 2.0;
const MOST_MISMATCH: f32 = 2.0;
const PROOF_SECONDS: f32 = 1.0;
/// The standard deviations of benefit that prove an echo.
const PROOF_SIGNIFICANCE: f32 = 8.0;
/// The same, once an echo is known to be there.
const CONFIRMED_SIGNIFICANCE: f32 = 3.0;
/// The mean benefit, from -1 to 1, that proves an echo by itself. A filter can follow a singer's
/// held note over music in the same key well enough to gain less.
const UNAIDED_BENEFIT: f32 = 0.2;
/// The same, once the delay search has found an echo at some microphone.
const PROOF_BENEFIT: f32 = 0.02;
/// The proof lapses when the estimate has not helped for this long of active reference.
const LAPSE_SECONDS: f32 = 3.0;

/// An abrupt change of the echo path.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PathChange {
    /// What the old estimate is best multiplied by: the step of a volume change, and near zero
    /// after a move.
    pub gain: f32,
    /// The error that then remains, over the old estimate's power.
    pub unexplained: f32,
    /// From 0 to 1: how good the old estimate was. One that was poor anyway tells of no change in
    /// the room, only of a step that is too large.
    pub surprise: f32,
}

impl PathChange {
    /// Whether the room changed, and not just the filter's luck.
    pub fn is_real(&self) -> bool {
        self.surprise > 0.5
    }
}

/// One block's sums over the judged bins of error E and estimate Y, each over |E|² + |Y|².
#[derive(Clone, Copy, Default)]
pub(super) struct Fit {
    /// Re(E·Y*), its square, |Y|² and |E|².
    cross: f32,
    cross_squared: f32,
    estimate: f32,
    error: f32,
    bins: f32,
    /// How far E is below the microphone, from -1 to 1, and its square.
    benefit: f32,
    benefit_squared: f32,
}

impl Fit {
    pub fn of(
        error: &Spectrum,
        estimate: &Spectrum,
        uncertain: &[f32],
        usual: &[f32],
        layout: &Layout,
    ) -> Self {
        vectorized!(|simd| {
            let [mut crosses, mut crosses_squared, mut estimates, mut errors] = [simd.zero(); 4];
            let [mut benefits, mut benefits_squared] = [simd.zero(); 2];
            for chunk in 0..layout.judged_chunks() {
                let below = (chunk * LANES).min(layout.block - LANES - 2);
                let (e, y) = (tapered(simd, error, below), tapered(simd, estimate, below));
                let (cross, e, y) = (e.dot(y), e.power() + TINY, y.power());
                let weight = (e + y)
                    .plus(simd.at(uncertain, below + 1), UNCERTAIN_WEIGHT)
                    .plus(simd.at(usual, below + 1), FAINT)
                    .inverse();
                let cross = cross * weight;
                crosses += cross;
                crosses_squared += cross * cross;
                estimates += y * weight;
                errors += e * weight;

                let benefit = benefit(error.chunk(simd, chunk), estimate.chunk(simd, chunk));
                benefits += benefit;
                benefits_squared += benefit * benefit;
            }
            Self {
                cross: crosses.sum(),
                cross_squared: crosses_squared.sum(),
                estimate: estimates.sum(),
                error: errors.sum(),
                bins: layout.judged as f32,
                benefit: benefits.sum(),
                benefit_squared: benefits_squared.sum(),
            }
        })
    }

    /// Adds a block to sums that keep the share `keep` of their past.
    fn accumulate(&mut self, block: &Self, keep: f32) {
        self.cross = keep * self.cross + block.cross;
        self.cross_squared = keep * keep * self.cross_squared + block.cross_squared + TINY;
        self.estimate = keep * self.estimate + block.estimate + TINY;
        self.error = keep * self.error + block.error + TINY;
        self.bins = keep * self.bins + block.bins;
        self.benefit = keep * self.benefit + block.benefit;
        self.benefit_squared = keep * keep * self.benefit_squared + block.benefit_squared + TINY;
    }

    /// The multiple of the estimate that the error contains.
    fn excess_gain(&self) -> f32 {
        self.cross / self.estimate
    }
}

/// (|E + Y|² - |E|²) over their sum. Untapered, since a first, rough estimate helps most where the
/// signal is loud, and what leaks from there is evidence too.
#[inline(always)]
fn benefit<S: Simd>(e: Complex<S>, y: Complex<S>) -> Vector<S> {
    let (cross, e, y) = (e.dot(y), e.power() + TINY, y.power());
    y.plus(cross, 2.0) / y.plus(e + cross, 2.0)
}

/// The vector of bins after `below`, as if the block had a sine window. Without one, a loud bass
/// leaks the same two edge samples into every bin, and chance passes for agreement across the band.
#[inline(always)]
fn tapered<S: Simd>(simd: S, Spectrum { re, im }: &Spectrum, below: usize) -> Complex<S> {
    let bins = Complex {
        re: simd.at(re, below) - simd.at(re, below + 2),
        im: simd.at(im, below) - simd.at(im, below + 2),
    };
    bins.scaled(FRAC_1_SQRT_2)
}

#[derive(Clone, Copy, Default)]
pub(super) struct FitDetector {
    /// Whether the estimate has shown that there is an echo.
    pub proven: bool,
    /// Seconds of active reference for which the echo's presence is known by other means.
    confirmed_seconds: f32,
    /// Whether that is known of this very microphone, and not just of one among several.
    confirmed_alone: bool,
    latest: Fit,
    recent: Fit,
    lasting: Fit,
    /// Blocks left of measuring a change.
    measuring: usize,
    unhelpful_seconds: f32,
}

impl FitDetector {
    pub fn update(&mut self, block: Fit, activity: f32, layout: &Layout) -> Option<PathChange> {
        self.update_proof(block, activity, layout);

        let format = layout.format;
        if self.measuring > 0 {
            self.recent.accumulate(&block, 1.0);
            let enough = LEAST_COVERAGE * block.bins * format.blocks(MEASURE_SECONDS) as f32;
            self.measuring = (self.measuring - 1).max(usize::from(self.recent.estimate < enough));
            return (self.measuring == 0).then(|| self.take_change()).flatten();
        }
        self.recent
            .accumulate(&block, 1.0 - format.smoothing(CHANGE_SECONDS));
        let significance = self.recent.cross.abs() / self.recent.cross_squared.sqrt();
        if significance > CHANGE_SIGNIFICANCE && self.recent.excess_gain().abs() > CHANGE_GAIN {
            self.recent = Fit::default();
            self.measuring = format.blocks(MEASURE_SECONDS);
        }
        None
    }

    /// The delay search has found an echo, at this microphone `alone` or at some.
    pub fn confirm(&mut self, alone: bool) {
        self.confirmed_alone = alone;
        self.confirmed_seconds = LAPSE_SECONDS;
    }

    pub fn has_echo(&self) -> bool {
        self.proven || (self.confirmed_seconds > 0.0 && self.confirmed_alone)
    }

    /// Takes every block, also while the filter is frozen.
    pub fn note_fit(&mut self, block: &Fit, layout: &Layout) {
        self.latest
            .accumulate(block, 1.0 - layout.format.smoothing(MISFIT_SECONDS));
    }

    /// In standard deviations, how surely the estimate has made the last blocks worse across the
    /// band. A talker who happens to cancel the echo does so in a few bins only.
    pub fn misfit(&self) -> f32 {
        let latest = &self.latest;
        let is_harmful = latest.cross < -MISFIT_GAIN * latest.estimate;
        let is_heard = latest.estimate > LEAST_COVERAGE * latest.bins;
        if is_harmful && is_heard {
            -latest.cross / latest.cross_squared.sqrt()
        } else {
            0.0
        }
    }

    /// The power of the echo that a change of path leaves, over the estimate's, as far as the last
    /// blocks show one. That is long before the filter is told.
    pub fn mismatch(&self) -> f32 {
        let latest = &self.latest;
        if latest.estimate <= LEAST_COVERAGE * latest.bins {
            return 0.0;
        }
        let significance = latest.cross.abs() / latest.cross_squared.sqrt();
        let sure = ((significance - CHANCE_SIGNIFICANCE) / MISMATCH_SPAN).clamp(0.0, 1.0);
        // What is missing of the old echo has come back as much elsewhere.
        sure * 2.0 * latest.excess_gain().powi(2).min(MOST_MISMATCH)
    }

    pub fn is_measuring(&self) -> bool {
        self.measuring > 0
    }

    /// The filter was replaced, so the sums on the old one say nothing.
    pub fn restart(&mut self) {
        (self.latest, self.recent, self.measuring) = Default::default();
    }

    fn update_proof(&mut self, mut block: Fit, activity: f32, layout: &Layout) {
        let format = layout.format;
        block.bins *= activity;
        let lasting = &mut self.lasting;
        lasting.accumulate(&block, 1.0 - format.smoothing(PROOF_SECONDS) * activity);
        let significance = lasting.benefit / lasting.benefit_squared.sqrt();
        let confirmed = self.confirmed_seconds > 0.0 && self.confirmed_alone;
        let least_benefit = if self.confirmed_seconds > 0.0 {
            PROOF_BENEFIT
        } else {
            UNAIDED_BENEFIT
        };
        self.confirmed_seconds =
            (self.confirmed_seconds - activity * format.block_seconds()).max(0.0);
        self.proven |= (confirmed && significance > CONFIRMED_SIGNIFICANCE)
            || (significance > PROOF_SIGNIFICANCE
                && lasting.benefit > least_benefit * lasting.bins);
        if confirmed || lasting.benefit > 0.1 * PROOF_BENEFIT * lasting.bins {
            self.unhelpful_seconds = 0.0;
        } else {
            self.unhelpful_seconds += activity * format.block_seconds();
            self.proven &= self.unhelpful_seconds < LAPSE_SECONDS;
        }
    }

    fn take_change(&mut self) -> Option<PathChange> {
        let measured = std::mem::take(&mut self.recent);
        let excess = measured.excess_gain();
        if excess.abs() < CHANGE_GAIN {
            return None;
        }
        let benefit = self.lasting.benefit / (GOOD_BENEFIT * self.lasting.bins + TINY);
        let change = PathChange {
            gain: (1.0 + excess).clamp(0.0, 8.0),
            unexplained: (measured.error / measured.estimate - excess * excess).max(0.0),
            surprise: if self.proven {
                benefit.clamp(0.0, 1.0).powi(2)
            } else {
                0.0
            },
        };
        self.lasting.benefit *= change.gain.min(1.0);
        self.proven &= change.gain * change.gain + change.unexplained > GONE;
        Some(change)
    }
}
