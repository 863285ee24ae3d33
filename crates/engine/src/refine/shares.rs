//! Decides where the refined filter is used, by how it did on audio that it was not fitted to.

use anecho_dsp::least_squares::Comparison;
use anecho_dsp::level::{TINY, power_to_db};

/// The best share of the refined filter at which it starts to be used, and is used alone. Both lean
/// towards the middle, since a mix keeps part of the worse filter's error.
const UNUSED_BELOW: f32 = 0.2;
const ALONE_ABOVE: f32 = 0.65;
/// The evidence, in frames of one bin, that the Kalman filter starts with.
const LEAST_EVIDENCE: f32 = 4.0;
/// The filter's bins on each side that count too, with falling weight. Shares that jump from bin
/// to bin would ring around the block.
const NEIGHBOURS: usize = 2;
/// An echo is proven if at least this share of the estimate is found in the microphone, by the
/// next number of standard deviations as if no frames overlapped.
const FOUND_SHARE: f32 = 0.5;
const SIGNIFICANCE: f32 = 12.0;

/// Writes the share for each of the Kalman filter's bins, of which each spans `finer` of the
/// solver's. `comparisons` are with what the filter would replace.
pub(super) fn choose(comparisons: &[Comparison], finer: usize, shares: &mut [f32]) {
    let coarse = |part: fn(&Comparison) -> &[f32]| -> Vec<f32> {
        let bins: Vec<f32> = comparisons.iter().flat_map(part).copied().collect();
        bins.chunks(finer).map(|bins| bins.iter().sum()).collect()
    };
    let (gains, differences) = (coarse(|c| &c.gain.0), coarse(|c| &c.difference.0));
    let count = shares.len();
    for (bin, share) in shares.iter_mut().enumerate() {
        let (mut gain, mut difference) = (0.0, LEAST_EVIDENCE);
        for near in bin.saturating_sub(NEIGHBOURS)..gains.len().min(bin + NEIGHBOURS + 1) {
            let weight = 1.0 - near.abs_diff(bin) as f32 / (NEIGHBOURS + 1) as f32;
            gain += weight * gains[near];
            difference += weight * differences[near];
        }
        let at_the_edge = ((count - bin) as f32 / (2 * NEIGHBOURS + 1) as f32).min(1.0);
        let best = (gain / difference - UNUSED_BELOW) / (ALONE_ABOVE - UNUSED_BELOW);
        *share = if best > 0.0 {
            best.min(at_the_edge)
        } else {
            0.0
        };
    }
}

/// `comparisons` are with the bare microphone. Bands in which the filter is all noise do not count
/// against those in which it is not, but only stronger evidence than chance gives is taken.
pub(super) fn proves_echo(comparisons: &[Comparison]) -> bool {
    let total = |sums: &[f32]| sums.iter().sum::<f32>();
    let bands = (comparisons.iter()).map(|band| (total(&band.gain.0), total(&band.difference.0)));
    let (gain, difference) = (bands.filter(|(gain, difference)| *gain > FOUND_SHARE * difference))
        .fold((0.0, TINY), |sums, band| (sums.0 + band.0, sums.1 + band.1));
    gain > SIGNIFICANCE * difference.sqrt()
}

/// How much less the filter leaves than the Kalman filter, and than no filter, in the frames and
/// bins where the echo is heard.
pub(super) fn gains_db(
    against_kalman: &[Comparison],
    against_microphone: &[Comparison],
) -> [f32; 2] {
    // A frame's benefit is the difference of the two errors' powers over their sum.
    let totals = |comparisons: &[Comparison]| {
        let bins = comparisons
            .iter()
            .flat_map(|band| band.gain.0.into_iter().zip(band.difference.0));
        let better = bins.filter(|(gain, difference)| 2.0 * gain > *difference);
        better.fold([0.0, TINY], |[benefit, all], (gain, difference)| {
            [benefit + 2.0 * gain - difference, all + difference]
        })
    };
    let ([over_kalman, _], [over_nothing, heard]) =
        (totals(against_kalman), totals(against_microphone));
    [over_kalman, over_nothing].map(|benefit| {
        let mean = (benefit / heard).min(0.99);
        power_to_db((1.0 + mean) / (1.0 - mean))
    })
}
