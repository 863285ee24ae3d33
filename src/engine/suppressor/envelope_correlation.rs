//! How closely the signal's loudness follows the reference's.
//!
//! Some devices gate or mangle their microphone so that no filter can model the echo. Its rise and
//! fall still give it away, and a talker's do not follow the loudspeaker's.

use super::frames::{self, Bins};
use crate::dsp::level::TINY;
use crate::dsp::simd::{LANES, Lanes, vectorized};
use crate::dsp::vector::Vectors;
use crate::engine::Format;

const BAND_HZ: f32 = 7500.0;
const MEMORY_SECONDS: f32 = 1.5;
/// The correlation of the levels that a talker over an echo seldom exceeds, and the one at which
/// there is surely nothing but echo.
const CHANCE: f32 = 0.4;
const SURE: f32 = 0.55;

pub(super) struct EnvelopeCorrelation {
    format: Format,
    /// For each vector of bins, the mean levels of signal and reference.
    means: Box<[[Lanes; 2]]>,
    /// Their covariance and variances.
    moments: [f32; 3],
    blocks: u32,
}

impl EnvelopeCorrelation {
    pub fn new(format: Format) -> Self {
        Self {
            format,
            means: vec![Default::default(); frames::bin_at(format, BAND_HZ) / LANES].into(),
            moments: [0.0; 3],
            blocks: 0,
        }
    }

    pub fn update(&mut self, bins: &[Bins]) {
        self.blocks = self.blocks.saturating_add(1);
        let share = self.format.smoothing(MEMORY_SECONDS);
        let mean_share = share.max(1.0 / self.blocks as f32);
        let sums = vectorized!(|simd| {
            let [mut both, mut signal, mut reference] = [simd.zero(); 3];
            for (bins, [mean_a, mean_b]) in bins.iter().zip(&mut self.means) {
                let a = (simd.load(bins.signal) + TINY).rough_log2();
                let b = (simd.load(bins.unmodelled) + TINY).rough_log2();
                let (a, b) = (
                    a - a.follow_in(mean_a, mean_share),
                    b - b.follow_in(mean_b, mean_share),
                );
                (both, signal, reference) =
                    (both.plus(a, b), signal.plus(a, a), reference.plus(b, b));
            }
            [both.sum(), signal.sum(), reference.sum()]
        });
        for (moment, sum) in self.moments.iter_mut().zip(sums) {
            *moment += share * (sum - *moment);
        }
    }

    /// From 0 for unrelated to 1 for echo alone.
    pub fn value(&self) -> f32 {
        let [covariance, signal, reference] = self.moments;
        let correlation = covariance / ((signal * reference).sqrt() + 1.0);
        // Two people who start at once correlate too.
        let ripeness = (self.blocks as f32 * self.format.block_seconds() / MEMORY_SECONDS - 1.0)
            .clamp(0.0, 1.0);
        ripeness * ((correlation - CHANCE) / (SURE - CHANCE)).clamp(0.0, 1.0)
    }

    pub fn reset(&mut self) {
        (self.moments, self.blocks) = ([0.0; 3], 0);
        self.means.fill(Default::default());
    }
}
