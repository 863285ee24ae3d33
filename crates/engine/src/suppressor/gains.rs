//! Turns the network's proposal into what is done to a frame, and keeps the noise floor steady.

use anecho_dsp::level::{TINY, db_to_gain};
use anecho_dsp::simd::vectorized;
use anecho_dsp::vector::Vectors;

use super::bands::{ByBand, VECTORS};
use super::evidence::Evidence;
use super::network::Proposal;
use crate::Suppression;

/// The powers that the proposed gain is raised to.
const LOW: f32 = 0.6;
const MEDIUM: f32 = 1.2;
const HIGH: f32 = 2.5;
/// In a band that holds the voice, a proposal of this much counts as 1, so that the network's errors
/// do not nibble at it. Behind least squares there is less echo to find, and more to spoil.
const FULL: f32 = 0.9;
const FULL_REFINED: f32 = 0.5;
/// Under this, a codec's echo would pass for the voice.
const LEAST_FULL: f32 = 0.2;
/// A gain this close to 1 is not worth touching the signal for.
const NEGLIGIBLE: f32 = 1e-4;
/// The memory of the noise floor, in seconds of frames that hold nothing else.
const FLOOR_SECONDS: f32 = 0.4;
/// A frame counts as at most this many times the floor, and the floor as at most the inverse.
const FLOOR_SPREAD: f32 = 3.0;
/// Comfort noise has this share of the floor's power, which its estimate may overstate.
const COMFORT: f32 = 0.7;

/// By band.
#[derive(Clone, Copy, Default)]
pub(super) struct Changes {
    /// The share of the amplitude that is removed.
    pub removed: ByBand,
    /// The power of the noise that takes the place of the floor that goes with the echo.
    pub fill: ByBand,
    pub is_any: bool,
    /// From 0 to 1: the share of the power above the floor that is kept.
    pub voice_share: f32,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Gains {
    floor: ByBand,
    /// The frames of noise alone that it rests on, up to its memory.
    evidence: ByBand,
}

pub(super) fn strength(suppression: Suppression) -> f32 {
    match suppression {
        Suppression::Off => 0.0,
        Suppression::Low => LOW,
        Suppression::Medium => MEDIUM,
        Suppression::High => HIGH,
    }
}

impl Gains {
    /// Learns the floor from the bands that the network takes for neither echo nor voice.
    pub fn follow_floor(&mut self, signal: &ByBand, proposal: &Proposal, seconds: f32) {
        vectorized!(|simd| {
            for i in 0..VECTORS {
                let (signal, floor) = (simd.load(signal[i]), simd.load(self.floor[i]));
                let alone = simd.load(proposal.echo[i]) * (simd.load(1.0) - proposal.noise[i]);
                let weight = (alone * alone * alone).max(signal.if_below(
                    floor * (1.0 / FLOOR_SPREAD),
                    1.0,
                    0.0,
                ));
                let evidence = (weight + self.evidence[i]).min(FLOOR_SECONDS / seconds);
                let most = (floor * FLOOR_SPREAD)
                    .max(signal * (simd.load(1.0) - evidence * (seconds / FLOOR_SECONDS)));
                let moved = floor.plus(weight / (evidence + 1.0), signal.min(most) - floor) + TINY;
                (self.floor[i], self.evidence[i]) = (moved.lanes, evidence.lanes);
            }
        });
    }

    /// `most_echo` is the power that may be removed from `signal`.
    pub fn apply(
        &self,
        proposed: [&ByBand; 2],
        signal: &ByBand,
        most_echo: &ByBand,
        evidence: &Evidence,
    ) -> Changes {
        let (strength, quietest) = (
            strength(evidence.suppression),
            db_to_gain(-evidence.noise_reduction_db),
        );
        let full = if evidence.is_refined {
            (FULL_REFINED * evidence.residual_scale()).max(LEAST_FULL)
        } else {
            FULL
        };
        let mut changes = Changes::default();
        vectorized!(|simd| {
            let [mut removed_in_all, mut kept, mut above_floor] = [simd.zero(); 3];
            for i in 0..VECTORS {
                let (signal, one) = (simd.load(signal[i]), simd.load(1.0));
                // The gain against noise is near 1 only where there is a voice.
                let full = one.plus(proposed[1][i], full - 1.0);
                let wanted = ((simd.load(proposed[0][i]) / full + TINY)
                    .min(1.0)
                    .rough_log2()
                    * strength)
                    .rough_exp2();
                let least = (one - simd.load(most_echo[i]) / (signal + TINY))
                    .max(0.0)
                    .sqrt();
                let gain = wanted
                    .max(least)
                    .if_below(1.0 - NEGLIGIBLE, wanted.max(least), 1.0);
                let quieter = simd.load(quietest).plus(proposed[1][i], 1.0 - quietest);
                let floor = signal.min(self.floor[i]);
                let removed = (one - gain * quieter).max(0.0);
                changes.removed[i] = removed.lanes;
                changes.fill[i] =
                    (one.minus(gain, gain) * floor * (COMFORT * quietest * quietest)).lanes;
                removed_in_all += removed;
                let excess = signal.minus(floor, FLOOR_SPREAD).max(0.0);
                (kept, above_floor) =
                    (kept.plus(excess, gain * gain), above_floor + excess + floor);
            }
            changes.is_any = removed_in_all.sum() > 0.0;
            changes.voice_share = kept.sum() / (above_floor.sum() + TINY);
        });
        changes
    }
}
