//! Measures how well a block's estimate fits the microphone.

use std::f32::consts::FRAC_1_SQRT_2;

use anecho_dsp::level::TINY;
use anecho_dsp::simd::{LANES, vectorized};
use anecho_dsp::transform::Spectrum;
use anecho_dsp::vector::{Complex, Vector, Vectors};
use pulp::Simd;

use super::layout::Layout;
use crate::reports::{ErrorLevel, ErrorStatistics};

/// Bins in which the filter knows that its estimate is poor count for less.
const UNCERTAIN_WEIGHT: f32 = 4.0;
/// So do bins below this share of their usual power. At the very start and end of a sound the
/// estimate is all artefacts, however good the filter.
const FAINT: f32 = 0.03;

/// `uncertain` is the power of echo that the filter expects in the error, and `usual` the
/// microphone's.
pub(super) fn measure(
    error: &Spectrum,
    estimate: &Spectrum,
    uncertain: &[f32],
    usual: &[f32],
    layout: &Layout,
) -> ErrorStatistics {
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
        ErrorStatistics {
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

/// The judged bins of two power spectra, summed by power and by breadth.
pub(super) fn levels(error: &[f32], microphone: &[f32], layout: &Layout) -> [ErrorLevel; 2] {
    let totals = |bins: &[f32]| {
        vectorized!(|simd| {
            let (mut powers, mut roots) = (simd.zero(), simd.zero());
            for chunk in 0..layout.judged_chunks() {
                let bins = simd.of(bins, chunk);
                powers += bins;
                roots += bins.sqrt().sqrt();
            }
            [powers.sum(), roots.sum().powi(4)]
        })
    };
    let (error, microphone) = (totals(error), totals(microphone));
    [0, 1].map(|index| ErrorLevel {
        error: error[index],
        microphone: microphone[index],
    })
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
