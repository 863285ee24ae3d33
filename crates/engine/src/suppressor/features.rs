//! What the network sees. Every feature is a ratio, so no level is assumed.
//!
//! The network was trained on what this file computes from the frame's measurements. Any change to
//! either needs new weights.

use anecho_dsp::level::TINY;
use anecho_dsp::simd::{LANES, Lanes, vectorized};
use anecho_dsp::vector::Vectors;

use super::bands::{BANDS, ByBand, VECTORS};
use super::evidence::Evidence;
use super::levels::Levels;
use super::peaks::Peaks;
use super::powers::BandPowers;
use crate::Suppression;

/// A ratio of 20 dB, which is 6.64 octaves of power, becomes 1. Features stay within ±3.
pub(super) const PER_OCTAVE: f32 = 1.0 / 6.64;
const LARGEST: f32 = 3.0;
/// A band's feature that holds a low quantile of the signal, over the signal.
pub(super) const QUANTILE_FEATURE: usize = 8;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Features {
    pub bands: [Lanes; BANDS],
    /// Of the microphone as a whole.
    pub whole: [Lanes; 2],
}

/// All that has been measured of one frame.
pub(super) struct Measurements<'a> {
    pub powers: &'a BandPowers,
    pub levels: &'a Levels,
    pub peaks: &'a Peaks,
    /// The signal's power that is coherent with the estimate, and its power a block earlier.
    pub coherent: ByBand,
    pub earlier: ByBand,
    /// The share of the estimate's power that the filter was measured to leave.
    pub shares_left: Option<ByBand>,
}

impl Features {
    /// `present` is 1 for each band with bins. The others' features are 0.
    pub fn measure(&mut self, frame: &Measurements, evidence: &Evidence, present: &ByBand) {
        let (powers, levels) = (frame.powers, frame.levels);
        let shares_left = frame.shares_left.unwrap_or([Lanes::splat(1.0); VECTORS]);
        vectorized!(|simd| {
            let level = (simd.load(levels.microphone) + TINY).rough_log2();
            for (i, bands) in self.bands.chunks_exact_mut(LANES).enumerate() {
                let signal = simd.load(powers.signal[i]) + TINY;
                let octaves = signal.rough_log2();
                let mut values = [simd.zero(); LANES];
                let compared = [
                    powers.estimate[i],
                    powers.microphone[i],
                    (simd.load(powers.uncertain[i]) + powers.missed[i]).lanes,
                    powers.loudest[i],
                    powers.newest[i],
                    levels.least_residual[i],
                    levels.ringing[i],
                ];
                for (value, power) in values.iter_mut().zip(compared) {
                    *value = ((simd.load(power) + TINY).rough_log2() - octaves) * PER_OCTAVE;
                }
                let earlier = (simd.load(frame.earlier[i]) + TINY).rough_log2();
                let scale = (signal.sqrt() * simd.load(powers.estimate[i]).sqrt() + TINY).inverse();
                values[compared.len()..].copy_from_slice(&[
                    (octaves - level) * PER_OCTAVE + 1.0,
                    (simd.load(levels.noise[i]) - octaves) * PER_OCTAVE,
                    (earlier - octaves) * (4.0 * PER_OCTAVE),
                    (simd.load(shares_left[i]) + TINY).rough_log2() * PER_OCTAVE,
                    scale * powers.cross[0][i],
                    scale * powers.cross[1][i],
                    scale * powers.magnitudes[i] * 4.0 - 3.0,
                    simd.load(powers.covered[i]) / signal * 2.0 - 1.0,
                    simd.load(frame.coherent[i]) / signal * 3.0 - 1.0,
                ]);
                for (feature, value) in values.into_iter().enumerate() {
                    let value = value.max(-LARGEST).min(LARGEST) * present[i];
                    for (band, value) in bands.iter_mut().zip(value.lanes.0) {
                        band.0[feature] = value;
                    }
                }
            }
        });
        self.whole = bytemuck::cast(whole(frame, evidence).map(|x| x.clamp(-LARGEST, LARGEST)));
    }
}

/// What the filter, the echo state and the peaks say of all bands at once.
fn whole(frame: &Measurements, evidence: &Evidence) -> [f32; 2 * LANES] {
    let (filter, echo, peaks) = (evidence.filter, evidence.echo, frame.peaks);
    let ratio = |ratio: f32| (ratio + 1e-6).log2() * PER_OCTAVE;
    let fit = filter.statistics.unwrap_or_default();
    [
        ratio(echo.talk.usual_share_left),
        ratio(echo.talk.share_left),
        echo.talk.step_limit,
        f32::from(echo.talk.double_talk),
        f32::from(echo.talk.silent),
        f32::from(echo.proven),
        f32::from(echo.has_echo),
        f32::from(echo.suspects_change),
        echo.mismatch,
        0.1 * echo.divergence_score,
        filter.activity,
        filter.lag,
        1.0 / (1.0 + filter.age),
        ratio(filter.shape.share_beyond_tail.unwrap_or(0.0)) + 2.0,
        fit.benefit / (fit.bins + TINY),
        3.0 * fit.cross / (fit.estimate + 1.0),
        0.25 * fit.cross / (fit.cross_squared + 0.01).sqrt(),
        f32::from(filter.is_refined),
        f32::from(evidence.is_solved()),
        f32::from(evidence.is_given),
        0.1 * filter.refine_gain_db,
        f32::from(evidence.suppression != Suppression::Off),
        f32::from(evidence.residual.is_some()),
        0.05 * evidence.residual.map_or(0.0, |residual| residual.erle_db),
        2.0 * peaks.reference.share(),
        2.0 * peaks.microphone.share(),
        2.0 * peaks.estimate.share(),
        2.0 * ratio(peaks.reference.share()) + 1.0,
        3.0 * peaks.gap.sqrt(),
        f32::from(peaks.is_reference_silent),
        f32::from(evidence.is_clipping),
        100.0 / (100.0 + frame.levels.steps),
    ]
}
