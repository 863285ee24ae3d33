//! The suppressor's bands. They are defined in hertz, so one network serves every sample rate.
//!
//! Each is a triangle that reaches its neighbours' centres. Bands above the Nyquist frequency are
//! empty.

use anecho_dsp::shuffle::Shuffle;
use anecho_dsp::simd::{LANES, Lanes, vectorized};
use anecho_dsp::vector::{Vector, Vectors};

/// The vectors that hold one value for each band.
pub(super) const VECTORS: usize = 3;
pub(super) const BANDS: usize = VECTORS * LANES;

pub(super) type ByBand = [Lanes; VECTORS];

/// The centres are evenly spaced on the logarithm of the frequency plus the corner, much as the
/// ear's bands are: 55 Hz apart at the bottom, and 36 of them below 7.5 kHz.
const CORNER_HZ: f32 = 700.0;
const LOWEST_HZ: f32 = 25.0;
const HIGHEST_HZ: f32 = 20_000.0;

/// A band's weights in one vector of bins.
struct Overlap {
    weights: Lanes,
    band: usize,
}

pub(super) struct Bands {
    bins: usize,
    /// By vector of bins.
    overlaps: Box<[Vec<Overlap>]>,
    /// The inverse of the sum of each band's weights.
    scales: [f32; BANDS],
    /// 1 for each band that has bins.
    pub present: ByBand,
}

pub(super) fn centre_hz(band: isize) -> f32 {
    let ratio = (HIGHEST_HZ + CORNER_HZ) / (LOWEST_HZ + CORNER_HZ);
    (LOWEST_HZ + CORNER_HZ) * ratio.powf(band as f32 / (BANDS - 1) as f32) - CORNER_HZ
}

impl Bands {
    /// For a spectrum of `bins` up to the Nyquist frequency.
    pub fn new(sample_rate: u32, bins: usize) -> Self {
        let bin_hz = 0.5 * sample_rate as f32 / bins as f32;
        let mut overlaps = Vec::from_iter((0..bins / LANES).map(|_| Vec::new()));
        let mut scales = [0.0; BANDS];
        for (band, scale) in scales.iter_mut().enumerate() {
            let [below, centre, above] = [-1, 0, 1].map(|step| centre_hz(band as isize + step));
            // Bins that are coarser than the bands must still reach each of them.
            let [down, up] = [centre - below, above - centre].map(|width| width.max(bin_hz));
            let weight = |bin: usize| {
                let distance = ((bin as f32 + 0.5) * bin_hz).min(HIGHEST_HZ) - centre;
                (1.0 - distance.abs() / if distance < 0.0 { down } else { up }).max(0.0)
            };
            let mut total = 0.0;
            for (chunk, overlaps) in overlaps.iter_mut().enumerate() {
                let weights = Lanes(std::array::from_fn(|lane| weight(chunk * LANES + lane)));
                if weights != Lanes::default() {
                    total += weights.0.iter().sum::<f32>();
                    overlaps.push(Overlap { weights, band });
                }
            }
            *scale = if total > 0.0 { total.recip() } else { 0.0 };
        }
        Self {
            bins,
            overlaps: overlaps.into(),
            scales,
            present: bytemuck::cast(scales.map(|scale| f32::from(scale > 0.0))),
        }
    }

    /// Each band's mean of `N` quantities, which `bins` gives for a vector of bins.
    #[inline(always)]
    pub fn means<S: Shuffle, const N: usize>(
        &self,
        simd: S,
        bins: impl Fn(usize) -> [Vector<S>; N],
    ) -> [ByBand; N] {
        let mut sums = [[simd.splat_f32s(0.0); BANDS]; N];
        for (chunk, overlaps) in self.overlaps.iter().enumerate() {
            let values = bins(chunk);
            for Overlap { weights, band } in overlaps {
                for (sums, values) in sums.iter_mut().zip(values) {
                    for part in Lanes::parts::<S>() {
                        let (value, weight) =
                            (values.lanes.vector::<S>(part), weights.vector::<S>(part));
                        sums[*band] = simd.mul_add_e_f32s(value, weight, sums[*band]);
                    }
                }
            }
        }
        let (mut means, scales) = ([ByBand::default(); N], S::as_simd_f32s(&self.scales).0);
        for (means, sums) in means.iter_mut().zip(&mut sums) {
            let means = S::as_mut_simd_f32s(bytemuck::cast_slice_mut(means)).0;
            for ((mean, sums), &scale) in means
                .iter_mut()
                .zip(sums.chunks_exact_mut(S::F32_LANES))
                .zip(scales)
            {
                *mean = simd.mul_f32s(simd.sum_each(sums), scale);
            }
        }
        means
    }

    /// The mean over all bins of what `value` gives for each band.
    pub fn total(&self, value: impl Fn(usize) -> f32) -> f32 {
        let bands = self
            .scales
            .iter()
            .enumerate()
            .filter(|(_, scale)| **scale > 0.0);
        bands.map(|(band, scale)| value(band) / scale).sum::<f32>() / self.bins as f32
    }

    /// Interpolates `N` quantities from the bands to the bins.
    pub fn spread<const N: usize>(&self, values: [&ByBand; N], bins: &mut [[Lanes; N]]) {
        vectorized!(|simd| {
            for (bins, overlaps) in bins.iter_mut().zip(&self.overlaps) {
                let mut sums = [simd.zero(); N];
                for Overlap { weights, band } in overlaps {
                    for (sum, values) in sums.iter_mut().zip(values) {
                        *sum = sum.plus(*weights, values[band / LANES].0[band % LANES]);
                    }
                }
                for (bins, sum) in bins.iter_mut().zip(sums) {
                    *bins = sum.lanes;
                }
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flat_spectrum_is_flat_in_the_bands_and_back_at_every_rate() {
        for (rate, bins) in [(8_000, 96), (16_000, 192), (44_100, 480), (192_000, 2048)] {
            let bands = Bands::new(rate, bins);
            let [means] = vectorized!(|simd| bands.means(simd, |_| [simd.load(2.0)]));
            let mut spread = vec![[Lanes::default()]; bins / LANES];
            bands.spread([&means], &mut spread);
            let values: &[f32] = bytemuck::cast_slice(&spread);
            // The lowest bin lies below the first centre.
            assert!(
                values[1..].iter().all(|value| (value - 2.0).abs() < 1e-3),
                "{rate}"
            );
        }
    }
}
