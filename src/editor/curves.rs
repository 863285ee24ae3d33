//! Turns a signal or an impulse response into the few hundred points that a plot can show.

use anecho_dsp::fourier::Fourier;

pub(super) const LOWEST_HZ: f64 = 30.0;
const HIGHEST_HZ: f64 = 20_000.0;
const POINTS: usize = 400;
/// Each point of a spectrum is the mean power over this many octaves.
const SMOOTHING_OCTAVES: f64 = 1.0 / 12.0;
/// Far below any plot's range, in dB. It keeps silence finite.
const FLOOR_DB: f64 = -150.0;

pub(super) type Points = Vec<[f64; 2]>;

fn decibels(power: f64) -> f64 {
    (10.0 * power.log10()).max(FLOOR_DB)
}

/// The top of the frequency axis.
pub(super) fn highest_hz(sample_rate: f64) -> f64 {
    HIGHEST_HZ.min(sample_rate / 2.0)
}

/// Milliseconds against amplitude, with the peak at 1. Each stretch gives its lowest and highest
/// sample, so that no reflection is lost between points.
pub(super) fn waveform(response: &[f32], start_ms: f64, sample_rate: f64) -> Points {
    let peak = response
        .iter()
        .fold(f32::MIN_POSITIVE, |peak, x| peak.max(x.abs()));
    let stretch = response.len().div_ceil(POINTS).max(1);
    let extremes = |(index, samples): (usize, &[f32])| {
        let ms = start_ms + 1e3 * (index * stretch) as f64 / sample_rate;
        let ends = [f32::min, f32::max].map(|pick| samples.iter().copied().fold(samples[0], pick));
        ends.map(|sample| [ms, f64::from(sample / peak)])
    };
    response
        .chunks(stretch)
        .enumerate()
        .flat_map(extremes)
        .collect()
}

/// Milliseconds against the energy still to come, in dB below the whole: Schroeder's integral.
pub(super) fn decay(response: &[f32], start_ms: f64, sample_rate: f64) -> Points {
    let stretch = response.len().div_ceil(POINTS).max(1);
    let mut remaining = 0.0;
    let mut points = Points::new();
    for (index, samples) in response.chunks(stretch).enumerate().rev() {
        remaining += samples.iter().map(|&x| f64::from(x).powi(2)).sum::<f64>();
        points.push([
            start_ms + 1e3 * (index * stretch) as f64 / sample_rate,
            remaining,
        ]);
    }
    points
        .iter()
        .rev()
        .map(|&[ms, energy]| [ms, decibels(energy / remaining)])
        .collect()
}

/// The base-ten logarithm of hertz against gain in dB.
pub(super) fn spectrum(response: &[f32], sample_rate: f64) -> Points {
    // Padded so that the lowest octaves have bins to spare.
    let fourier = Fourier::at_least(response.len().max(sample_rate as usize / 2));
    in_decibels(powers(&fourier, response, sample_rate, SMOOTHING_OCTAVES))
}

pub(super) fn in_decibels(mut powers: Points) -> Points {
    powers
        .iter_mut()
        .for_each(|[_, power]| *power = decibels(*power));
    powers
}

/// The base-ten logarithm of hertz against the mean power of the bins within so many `octaves`.
pub(super) fn powers(fourier: &Fourier, signal: &[f32], sample_rate: f64, octaves: f64) -> Points {
    let bins = fourier.forward(signal);
    let (lowest, highest) = (LOWEST_HZ.log10(), highest_hz(sample_rate).log10());
    let point = |index: usize| {
        let x = lowest + (highest - lowest) * index as f64 / POINTS as f64;
        let [first, last] = [-0.5, 0.5].map(|side: f64| {
            let hz = 10_f64.powf(x) * (side * octaves).exp2();
            fourier.bin_at((hz / sample_rate) as f32)
        });
        let band = &bins[first..=last];
        let power: f64 = band.iter().map(|bin| f64::from(bin.norm_sqr())).sum();
        [x, power / band.len() as f64]
    };
    (0..=POINTS).map(point).collect()
}

/// Moves a spectrum so that its mean from 100 Hz to 4 kHz, where speech is, lies at 0 dB.
pub(super) fn levelled(mut spectrum: Points) -> Points {
    let band = spectrum.iter().filter(|[x, _]| (2.0..3.6).contains(x));
    let mean = band.clone().map(|[_, db]| db).sum::<f64>() / band.count().max(1) as f64;
    spectrum.iter_mut().for_each(|[_, db]| *db -= mean);
    spectrum
}

#[cfg(test)]
mod tests {
    use std::f32::consts::TAU;

    use super::*;

    /// 500 Hz at 16 kHz, dying away by 60 dB in 250 ms.
    fn resonance() -> Vec<f32> {
        let sample = |t: f32| 10_f32.powf(-3.0 * t / 0.25) * (TAU * 500.0 * t).cos();
        (0..8000).map(|n| sample(n as f32 / 16e3)).collect()
    }

    #[test]
    fn the_decay_falls_at_the_rooms_rate_from_the_responses_start() {
        let decay = decay(&resonance(), 20.0, 16e3);
        assert_eq!(decay[0], [20.0, 0.0]);
        let [ms, _] = decay.iter().find(|[_, db]| *db < -30.0).unwrap();
        assert!((ms - 145.0).abs() < 2.0, "{ms} ms");
    }

    #[test]
    fn the_spectrum_peaks_at_a_resonance_and_is_flat_for_a_gain() {
        let spectrum_of = |response: &[f32]| spectrum(response, 16e3);
        let peak = spectrum_of(&resonance())
            .into_iter()
            .max_by(|a, b| a[1].total_cmp(&b[1]));
        assert!((10_f64.powf(peak.unwrap()[0]) - 500.0).abs() < 15.0);
        assert!(
            spectrum_of(&[0.0, 0.5])
                .iter()
                .all(|[_, db]| (db + 6.02).abs() < 0.01)
        );
    }

    #[test]
    fn a_lone_reflection_survives_in_the_waveform() {
        let mut response = vec![0.0; 96_000];
        (response[7], response[48_001]) = (0.2, -0.1);
        assert!(waveform(&response, 0.0, 48e3).contains(&[1000.0, -0.5]));
    }
}
