//! Corrects the timeline to a small fraction of a sample.
//!
//! If the echo comes d samples after its estimate Y, the error at frequency ω is about -iωd·Y. So
//! each frame of a fit says what d is, and lines are fitted to that.

use anecho_dsp::simd::vectorized;
use anecho_dsp::vector::{Complex, Vectors};

use super::pilot::Pilot;
use crate::regression::{CommonSlope, Moments};
use crate::timeline::Timeline;

/// A correction is made if it is this many standard errors from zero.
const SIGNIFICANT: f64 = 6.0;
/// And if it moves the reference by this many seconds RMS, which leaves -64 dB at 1 kHz.
const LEAST_SECONDS: f64 = 1e-7;

/// `None` if the timeline is as good as can be told.
pub(super) fn corrected(timeline: &Timeline, pilot: &Pilot, rate: f64) -> Option<Timeline> {
    let spectra = &pilot.spectra;
    let first = timeline.index_at(spectra.time(0));
    let last = timeline.index_at(spectra.time(spectra.frames()));
    let mut lines = vec![Moments::default(); last + 1 - first];
    let mut sums = vec![[0.0_f32; 2]; spectra.frames()];
    for fit in &pilot.filters {
        let (heard, frequencies) = (
            spectra.microphone(fit.chunk),
            spectra.frequencies(fit.chunk),
        );
        vectorized!(|simd| {
            for (frame, [delay, weight]) in sums.iter_mut().enumerate() {
                let error = Complex::load(simd, fit.errors[frame]);
                let estimate = Complex::load(simd, heard[frame]).plus_scaled(error, -1.0);
                let factor = simd.load(fit.weights[frame]) * frequencies;
                *delay -= (factor * estimate.cross(error)).sum();
                *weight += (factor * frequencies * estimate.power()).sum();
            }
        });
    }
    for (frame, &[delay, weight]) in sums.iter().enumerate().filter(|(_, sums)| sums[1] > 0.0) {
        let time = spectra.time(frame);
        let line = &mut lines[timeline.index_at(time) - first];
        line.add(
            (time - spectra.start) as f64,
            (delay / weight).into(),
            weight.into(),
        );
    }

    let fit = CommonSlope::of(&lines);
    let slope = if fit.explained > SIGNIFICANT.powi(2) {
        fit.slope
    } else {
        0.0
    };
    let (mut corrected, mut explained) = (
        timeline.clone(),
        if slope == 0.0 { 0.0 } else { fit.explained },
    );
    for (segment, line) in corrected.segments[first..].iter_mut().zip(&lines) {
        // One standard error of the line is 1 / √weight.
        if line.weight > 0.0 {
            let (time, mean) = line.mean();
            let own = line.weight * mean * mean;
            let offset = if own > SIGNIFICANT.powi(2) { mean } else { 0.0 };
            explained += line.weight * offset * offset;
            segment.lag += offset + slope * ((segment.start - spectra.start) as f64 - time);
            segment.slope += slope;
        }
    }
    let weight: f64 = lines.iter().map(|line| line.weight).sum();
    (explained > weight * (LEAST_SECONDS * rate).powi(2)).then_some(corrected)
}
