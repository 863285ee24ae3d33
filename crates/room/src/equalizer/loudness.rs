//! How loud a filter leaves typical programme.

use anecho_dsp::fourier::Fourier;

/// Programme is taken to be pink between these, which with the ear's weighting is where its
/// loudness lies. It falls by 6 dB an octave more outside them.
const LOW_HZ: f32 = 150.0;
const HIGH_HZ: f32 = 4000.0;

/// Each bin's share of the loudness. They sum to 1.
pub(super) fn weights(fourier: &Fourier, sample_rate: u32) -> Vec<f32> {
    let weight = |frequency: f32| {
        let hz = frequency * sample_rate as f32;
        hz / (hz * hz + LOW_HZ * LOW_HZ) / (1.0 + (hz / HIGH_HZ).powi(2))
    };
    let total: f32 = fourier.frequencies().map(weight).sum();
    fourier.frequencies().map(|f| weight(f) / total).collect()
}

/// The gain in loudness, as an amplitude, of a filter with these `powers` by bin.
pub(super) fn gain(weights: &[f32], powers: impl Iterator<Item = f32>) -> f32 {
    let weighted = powers.zip(weights).map(|(power, weight)| power * weight);
    weighted.sum::<f32>().sqrt()
}
