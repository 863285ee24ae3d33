//! Levels of signals that may hold any samples.

use anecho_dsp::simd;
use anecho_engine::SILENCE_DB;

/// The RMS level in dBFS.
pub fn level_db(energy: f64, frames: u64) -> f64 {
    (10.0 * (energy / frames as f64).log10()).max(SILENCE_DB.into())
}

/// The energy of the finite samples, and the number of the others.
pub fn energy(samples: &[f32]) -> (f64, u64) {
    let total = simd::energy(samples);
    if total.is_finite() {
        return (total.into(), 0);
    }
    let finite = || samples.iter().filter(|x| x.is_finite());
    let total = finite().map(|&x| f64::from(x).powi(2)).sum();
    (total, (samples.len() - finite().count()) as u64)
}
