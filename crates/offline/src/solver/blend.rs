//! Mixes a chunk's least-squares estimate with the adaptive filter's, moment by moment.
//!
//! Least squares always looks good on its own data, so it is judged by its held-out errors. The
//! best share is worked out for the whole stretch, then for each second, then for each syllable.
//! Each is pulled toward the one before, so where a talker hides the evidence the longer view holds.
//! Last, a bin in which one error is far the smaller leans toward that estimate.

use anecho_dsp::least_squares::{Cell, Comparison, smoothed_power};
use anecho_dsp::level::TINY;
use anecho_dsp::simd::{Lanes, sum, vectorized};
use anecho_dsp::vector::{Complex, Vectors};

use super::spectra::Spectra;

/// How far each of the two shorter views reaches on either side.
const REACH_SECONDS: [f32; 2] = [0.5, 0.04];
/// What the longer view counts for, in cells that one of the estimates wins outright.
const PULL: f32 = 20.0;
/// The held-out filters had less audio than the one that is used, so its share is raised by this.
const FAVOUR: f32 = 1.3;

/// The sums of a [`Comparison`], over all its bins.
#[derive(Clone, Copy, Default)]
pub(super) struct Evidence {
    gain: f32,
    difference: f32,
}

impl Evidence {
    /// By how many standard errors the new estimate's weighted error is the lower.
    pub fn significance(self) -> f32 {
        (2.0 * self.gain - self.difference) / (self.difference + 1.0).sqrt()
    }

    fn share(self, prior: f32, pull: f32) -> f32 {
        ((self.gain + pull * prior) / (self.difference + pull)).clamp(0.0, 1.0)
    }
}

impl std::iter::Sum for Evidence {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |total, part| Self {
            gain: total.gain + part.gain,
            difference: total.difference + part.difference,
        })
    }
}

/// What to add to the adaptive filter's estimate in each frame, and the evidence that the fit is
/// better than subtracting nothing.
pub(super) fn blend(
    spectra: &Spectra,
    chunk: usize,
    errors: &[Cell],
    held_out: &[Cell],
) -> (Vec<Cell>, Evidence) {
    let adaptive = spectra.adaptive(chunk);
    let evidence = compare(spectra, adaptive, held_out);
    let overall = evidence.iter().copied().sum::<Evidence>().share(0.0, 1.0);
    let mut shares = vec![overall; evidence.len()];
    for seconds in REACH_SECONDS {
        let reach = spectra.hops(seconds);
        for (frame, share) in shares.iter_mut().enumerate() {
            let near =
                &evidence[frame.saturating_sub(reach)..evidence.len().min(frame + reach + 1)];
            *share = near.iter().copied().sum::<Evidence>().share(*share, PULL);
        }
    }
    let mut changes = adaptive.to_vec();
    let [old_powers, new_powers] = [adaptive, errors].map(|errors| {
        let mut powers = vec![Lanes::default(); errors.len()];
        smoothed_power(errors, 1.0, &mut powers);
        powers
    });
    vectorized!(|simd| {
        for (frame, change) in changes.iter_mut().enumerate() {
            let share = (FAVOUR * shares[frame]).min(1.0);
            let ratio = ((simd.load(old_powers[frame]) + TINY)
                / (simd.load(new_powers[frame]) + TINY))
                .min(1e6);
            let odds = ratio * ratio * share;
            *change = Complex::load(simd, *change)
                .plus_scaled(Complex::load(simd, errors[frame]), -1.0)
                .scaled(odds / (odds + (1.0 - share + TINY)))
                .lanes();
        }
    });
    let proof = compare(spectra, spectra.microphone(chunk), held_out);
    (changes, proof.into_iter().sum())
}

/// For each frame.
fn compare(spectra: &Spectra, old: &[Cell], new: &[Cell]) -> Vec<Evidence> {
    let mut powers = vec![Lanes::default(); old.len()];
    smoothed_power(old, 1.0, &mut powers);
    smoothed_power(new, 1.0, &mut powers);
    let in_frame = |frame: usize| {
        if !spectra.judged[frame] {
            return Evidence::default();
        }
        let sums = Comparison::of(
            &old[frame..=frame],
            &new[frame..=frame],
            &powers[frame..=frame],
        );
        Evidence {
            gain: sum(&sums.gain.0),
            difference: sum(&sums.difference.0),
        }
    };
    (0..old.len()).map(in_frame).collect()
}
