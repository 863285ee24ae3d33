//! Impulse responses at another sample rate.

use crate::sinc;

/// Zero crossings on each side of the sinc. The response is kept within -70 dB up to 92% of the
/// lower rate's band.
const HALF_WIDTH: usize = 48;

/// Responses of one length on a common time axis.
pub struct Resampled {
    /// The time of the first tap, in samples at the new rate.
    pub start: isize,
    pub responses: Vec<Vec<f32>>,
}

/// Converts responses whose first taps lie at sample `start`, keeping their timing and their gain
/// at each frequency. They grow at both ends by the sinc's ringing, but never to before time zero
/// unless they began there.
pub fn resample(responses: &[&[f32]], start: isize, from: u32, to: u32) -> Resampled {
    let taps = responses.iter().map(|taps| taps.len()).max().unwrap_or(0);
    let stride = f64::from(from) / f64::from(to);
    // In old samples, between the sinc's zero crossings.
    let spacing = stride.max(1.0);
    let reach = HALF_WIDTH as f64 * spacing;
    let ringing_start = ((start as f64 - reach) / stride).ceil() as isize;
    let new_start = ringing_start.max((start.min(0) as f64 / stride).floor() as isize);
    let new_end = ((start as f64 + taps as f64 + reach) / stride).floor() as isize;

    let mut converted = vec![Vec::new(); responses.len()];
    let mut weights = Vec::new();
    for time in new_start..new_end {
        let centre = time as f64 * stride - start as f64;
        let first = (centre - reach).ceil().max(0.0) as usize;
        let end = ((centre + reach).ceil().max(0.0) as usize).min(taps);
        let weight = |tap| sinc::at((tap as f64 - centre) / spacing, HALF_WIDTH);
        weights.clear();
        weights.extend((first..end).map(|tap| weight(tap) * (stride / spacing) as f32));
        for (response, converted) in responses.iter().zip(&mut converted) {
            let terms = response.iter().skip(first).zip(&weights);
            converted.push(terms.map(|(tap, weight)| tap * weight).sum());
        }
    }
    Resampled {
        start: new_start,
        responses: converted,
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use num_complex::Complex64;

    use super::*;

    fn response_at(taps: &[f32], start: isize, rate: u32, hz: f64) -> Complex64 {
        let phase = |time: isize| -2.0 * PI * hz * time as f64 / f64::from(rate);
        let terms = taps.iter().zip(start..);
        (terms.map(|(&tap, time)| Complex64::from_polar(tap.into(), phase(time)))).sum()
    }

    #[test]
    fn gain_and_phase_are_kept_across_the_band() {
        let taps = [1.0, -0.3, 0.0, 0.4, 0.1];
        for (from, to) in [(16_000, 48_000), (48_000, 44_100), (192_000, 8_000)] {
            let new = resample(&[&taps], 2001, from, to);
            for share in [0.0, 0.1, 0.5, 0.92] {
                let hz = share * f64::from(from.min(to)) / 2.0;
                let error = response_at(&new.responses[0], new.start, to, hz)
                    - response_at(&taps, 2001, from, hz);
                assert!(error.norm() < 4e-4, "{from} to {to} at {hz} Hz: {error}");
            }
        }
    }

    #[test]
    fn a_causal_response_stays_causal() {
        assert_eq!(resample(&[&[1.0]], 3, 16_000, 48_000).start, 0);
        assert_eq!(resample(&[&[1.0]], -3, 16_000, 48_000).start, -9);
    }
}
