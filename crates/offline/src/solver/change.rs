//! Finds where the echo path changes within a stretch.
//!
//! One filter then fits neither side, and in each bin the error follows the estimate with one gain
//! before the change and another after it.

use anecho_dsp::level::TINY;
use anecho_dsp::simd::{LANES, vectorized};
use anecho_dsp::vector::{Complex, Vectors};

use super::pilot::Pilot;

/// A shorter part is left to the adaptive filter.
const LEAST_SECONDS: f32 = 2.0;
/// The squared difference of the gains over its variance, averaged over the bins, is about 1 in a
/// still room. Above this, two filters gain more than they lose by having less audio each.
const CLEAR: f32 = 2.0;

pub(super) fn find_change(pilot: &Pilot) -> Option<i64> {
    let spectra = &pilot.spectra;
    let mut scores = vec![0.0; spectra.frames()];
    for fit in &pilot.filters {
        let heard = spectra.microphone(fit.chunk);
        vectorized!(|simd| {
            let (mut product, mut energy) = (Complex::zero(simd), simd.load(TINY));
            let mut sums = Vec::with_capacity(heard.len());
            for ((&heard, &error), &weight) in heard.iter().zip(&fit.errors).zip(&fit.weights) {
                let error = Complex::load(simd, error);
                let estimate = Complex::load(simd, heard).plus_scaled(error, -1.0);
                product = product.plus_conjugate(error.scaled(weight), estimate);
                energy = energy.plus(estimate.power(), weight);
                sums.push((product, energy));
            }
            for (score, (product_before, energy_before)) in scores.iter_mut().zip(sums) {
                let share = energy_before / energy;
                let excess = product_before.plus_scaled(product, share * -1.0).power();
                // The 1 keeps a side with no echo from counting.
                *score += (excess / (share * (energy - energy_before) + 1.0)).sum();
            }
        });
    }
    let least = spectra.hops(LEAST_SECONDS);
    let frame = (least..scores.len().saturating_sub(least))
        .max_by(|&a, &b| scores[a].total_cmp(&scores[b]))?;
    (scores[frame] > CLEAR * (LANES * pilot.filters.len()) as f32).then(|| spectra.time(frame))
}
