//! The reverberation time of a solved filter.

use std::ops::Range;

use anecho_dsp::least_squares::{Cell, ShortTimeTransform};
use anecho_dsp::simd::energy;

use super::spectra::Spectra;

/// The octaves in which reverberation time is usually quoted.
const BAND_HZ: Range<f32> = 350.0..2800.0;
/// The direct sound and the first reflections are over by then.
const EARLY_SECONDS: f32 = 0.02;
/// The time for the energy still to come to fall by this, 15 dB, is a quarter of the result. A
/// filter solved under a voice holds little more of the decay.
const FALL: f32 = 0.0316;
/// The decay ends where the response rises again by this: at a second loudspeaker, or where the
/// reference repeats.
const MOST_RISE: f32 = 10.0;

/// In samples, by Schroeder's backward integration. `taps` are each chunk's.
pub(super) fn reverberation(spectra: &Spectra, taps: &[Vec<Cell>]) -> Option<f64> {
    let (hop, lags) = (spectra.shape.hop, spectra.shape.lags.len());
    let mut transform = ShortTimeTransform::new(hop);
    let mut decays = Vec::new();
    for channel in 0..spectra.references() {
        let mut response = vec![0.0; lags * hop + spectra.size];
        for lag in 0..lags {
            let cells = taps.iter().enumerate().map(|(chunk, taps)| {
                match BAND_HZ.contains(&((chunk as f32 + 0.5) * spectra.chunk_hz)) {
                    true => taps[channel * lags + lag],
                    false => Cell::default(),
                }
            });
            transform.add_response(cells, lag as isize, &mut response);
        }
        let peak =
            (0..response.len()).max_by(|&a, &b| response[a].abs().total_cmp(&response[b].abs()))?;
        let early = (EARLY_SECONDS / spectra.hop_seconds * hop as f32) as usize;
        let mut lowest = f32::MAX;
        let decay = response[peak..].chunks(early).skip(1).take_while(|part| {
            lowest = lowest.min(energy(part));
            energy(part) <= MOST_RISE * lowest
        });
        let energies: Vec<f32> = decay.flatten().map(|x| x * x).collect();
        let total: f32 = energies.iter().sum();
        let mut passed = 0.0;
        let fall = energies.iter().take_while(|&energy| {
            passed += energy;
            passed < (1.0 - FALL) * total
        });
        decays.push((total, 4.0 * fall.count() as f64));
    }
    let (energy, time) = decays.into_iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
    (energy > 0.0).then_some(time)
}
