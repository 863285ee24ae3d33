//! How far a response's direct sound stands out.

use crate::resample;

/// The measure covers the band to 4 kHz, whatever the response's rate.
const RATE: u32 = 8_000;
/// 0.6 ms: the main lobe of an arrival that falls between samples, and its neighbours.
const DIRECT_SAMPLES: usize = 5;

/// The energy of the strongest arrival over that of all the rest, before and after it.
pub fn direct_to_reverberant_db(response: &[f32], rate: u32) -> f32 {
    let response = resample(response, rate, RATE);
    let energy = |part: &[f32]| part.iter().map(|&x| f64::from(x).powi(2)).sum::<f64>();
    let direct = response
        .windows(DIRECT_SAMPLES)
        .map(energy)
        .fold(0.0, f64::max);
    (10.0 * (direct / (energy(&response) - direct)).log10()) as f32
}
