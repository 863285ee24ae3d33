//! Levels, gains and sums.

/// Keeps the logarithm of silence finite: -300 dB.
const LEAST_POWER: f64 = 1e-30;

/// The mean square; 0 for an empty signal.
pub fn power(signal: &[f32]) -> f64 {
    let energy: f64 = signal.iter().map(|&x| f64::from(x).powi(2)).sum();
    energy / signal.len().max(1) as f64
}

/// The RMS level in dBFS. NaN if any sample is, so that a check on it fails.
pub fn level_db(signal: &[f32]) -> f32 {
    (10.0 * (power(signal) + LEAST_POWER).log10()) as f32
}

/// How much louder `above` is than `below`. ERLE is `ratio_db(microphone, output)`.
pub fn ratio_db(above: &[f32], below: &[f32]) -> f32 {
    level_db(above) - level_db(below)
}

/// The signal, louder by `db`.
pub fn gain(signal: &[f32], db: f32) -> Vec<f32> {
    let factor = 10f32.powf(db / 20.0);
    signal.iter().map(|x| x * factor).collect()
}

/// The signal, scaled to an RMS level in dBFS.
pub fn at_level(signal: &[f32], db: f32) -> Vec<f32> {
    gain(signal, db - level_db(signal))
}

/// The sum, as long as the longest part.
pub fn mix(parts: &[&[f32]]) -> Vec<f32> {
    let mut sum = vec![0.0; parts.iter().map(|part| part.len()).max().unwrap_or(0)];
    for part in parts {
        sum.iter_mut().zip(*part).for_each(|(sum, x)| *sum += x);
    }
    sum
}

/// `a` less `b`, as long as the shorter.
pub fn difference(a: &[f32], b: &[f32]) -> Vec<f32> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}
