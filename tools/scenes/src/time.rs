//! Moving a signal in time: delay, clock drift and change of rate.

use std::f64::consts::{PI, TAU};

/// Zero crossings on each side of the interpolating sinc. Flat to 0.44 of the rate.
const HALF_WIDTH: f64 = 32.0;
/// Tabulated fractions of a sample. Blending neighbours keeps the error under -90 dB.
const PHASES: usize = 256;
const LANES: usize = 8;

/// The nearest whole number of samples.
pub fn samples(rate: u32, seconds: f32) -> usize {
    (f64::from(seconds) * f64::from(rate)).round() as usize
}

/// The part of a signal between two times in seconds. Panics if it starts past the end.
pub fn span(signal: &[f32], rate: u32, from: f32, to: f32) -> &[f32] {
    &signal[samples(rate, from)..samples(rate, to).min(signal.len())]
}

/// The signal, later by a whole number of samples (earlier if negative), at the same length.
pub fn delay(signal: &[f32], samples: isize) -> Vec<f32> {
    (0..signal.len())
        .map(|n| {
            let source = n.checked_add_signed(-samples).and_then(|n| signal.get(n));
            source.copied().unwrap_or(0.0)
        })
        .collect()
}

/// The signal as recorded by a clock that runs `ppm` faster than the one that played it, at the
/// same length. With a positive drift the recording falls ever further behind.
pub fn drift(signal: &[f32], ppm: f32) -> Vec<f32> {
    let step = 1.0 / (1.0 + f64::from(ppm) * 1e-6);
    interpolate(signal, signal.len(), step, 1.0)
}

/// The signal at another sample rate, with no delay.
pub fn resample(signal: &[f32], from: u32, to: u32) -> Vec<f32> {
    if from == to {
        return signal.to_vec();
    }
    let step = f64::from(from) / f64::from(to);
    let length = (signal.len() as f64 / step).round() as usize;
    interpolate(signal, length, step, step.recip().min(1.0))
}

/// A sinc under a Blackman window that ends `half_width` zero crossings from its peak.
pub(crate) fn windowed_sinc(x: f64, half_width: f64) -> f64 {
    if x.abs() >= half_width {
        return 0.0;
    }
    let window = 0.42 + 0.5 * (PI * x / half_width).cos() + 0.08 * (TAU * x / half_width).cos();
    if x == 0.0 {
        1.0
    } else {
        window * (PI * x).sin() / (PI * x)
    }
}

/// Reads the signal every `step` samples, keeping the share `band` of its spectrum.
fn interpolate(signal: &[f32], length: usize, step: f64, band: f64) -> Vec<f32> {
    let half = ((HALF_WIDTH / band).ceil() as usize).next_multiple_of(LANES);
    let kernels: Vec<Vec<f32>> = (0..=PHASES)
        .map(|phase| {
            let centre = (half - 1) as f64 + phase as f64 / PHASES as f64;
            (0..2 * half)
                .map(|tap| (band * windowed_sinc(band * (tap as f64 - centre), HALF_WIDTH)) as f32)
                .collect()
        })
        .collect();
    let mut padded = vec![0.0; half - 1];
    padded.extend_from_slice(signal);
    padded.resize((length as f64 * step) as usize + 2 * half + 1, 0.0);
    (0..length)
        .map(|n| {
            let position = n as f64 * step;
            let start = position as usize;
            let phase = (position - start as f64) * PHASES as f64;
            let [before, after] =
                [0, 1].map(|i| dot(&padded[start..], &kernels[phase as usize + i]));
            before + (after - before) * (phase - (phase as usize) as f64) as f32
        })
        .collect()
}

fn dot(a: &[f32], b: &[f32]) -> f32 {
    let mut sums = [0.0; LANES];
    for (a, b) in a
        .as_chunks::<LANES>()
        .0
        .iter()
        .zip(b.as_chunks::<LANES>().0)
    {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{difference, ratio_db};

    fn tone(rate: f64, length: usize) -> Vec<f32> {
        (0..length)
            .map(|n| (TAU * 3000.0 * n as f64 / rate).sin() as f32)
            .collect()
    }

    #[test]
    fn a_tone_keeps_its_time_axis() {
        let original = tone(48_000.0, 24_000);
        for (rate, actual) in [
            (16_000.0, resample(&original, 48_000, 16_000)),
            (44_100.0, resample(&original, 48_000, 44_100)),
            (48_000.0 * 1.0003, drift(&original, 300.0)),
        ] {
            let expected = tone(rate, actual.len());
            let error = difference(&expected, &actual);
            assert!(ratio_db(&expected, &error[200..7000]) > 75.0, "{rate}");
        }
    }

    #[test]
    fn delay_goes_both_ways() {
        assert_eq!(delay(&[1.0, 2.0, 3.0], 1), [0.0, 1.0, 2.0]);
        assert_eq!(delay(&[1.0, 2.0, 3.0], -2), [3.0, 0.0, 0.0]);
    }
}
