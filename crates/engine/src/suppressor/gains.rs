//! Turns the network's proposal into what is done to a frame, and keeps the noise floor steady.

use anecho_dsp::level::{TINY, db_to_gain};
use anecho_dsp::simd::vectorized;
use anecho_dsp::vector::Vectors;

use super::bands::{ByBand, VECTORS};
use crate::Suppression;

/// The powers that the proposed gain is raised to. The network is trained for Medium.
const LOW: f32 = 0.5;
const MEDIUM: f32 = 1.0;
const HIGH: f32 = 2.2;
/// A gain this close to 1 is not worth touching the signal for.
const NEGLIGIBLE: f32 = 1e-4;
/// Only what is above this many times the floor counts as voice.
const FLOOR_SPREAD: f32 = 3.0;
/// Comfort noise has this share of the floor's power, which its estimate may overstate.
const COMFORT: f32 = 0.9;

/// A frame's powers, by band.
#[derive(Clone, Copy, Default)]
pub(super) struct Frame {
    pub signal: ByBand,
    /// What may be removed from that.
    pub most_echo: ByBand,
    pub floor: ByBand,
}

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

/// What is wanted of a block.
#[derive(Clone, Copy)]
pub(super) struct Wanted {
    pub suppression: Suppression,
    pub noise_reduction_db: f32,
}

pub(super) fn strength(suppression: Suppression) -> f32 {
    match suppression {
        Suppression::Off => 0.0,
        Suppression::Low => LOW,
        Suppression::Medium => MEDIUM,
        Suppression::High => HIGH,
    }
}

impl Changes {
    /// Takes the proposed gains against the echo and against the noise. `training/loss.py`
    /// does the same to the first.
    pub fn of([echo, noise]: [&ByBand; 2], frame: &Frame, wanted: Wanted) -> Self {
        let (strength, quietest) = (
            strength(wanted.suppression),
            db_to_gain(-wanted.noise_reduction_db),
        );
        let mut changes = Self::default();
        vectorized!(|simd| {
            let [mut removed_in_all, mut kept, mut above_floor] = [simd.zero(); 3];
            for i in 0..VECTORS {
                let (signal, one) = (simd.load(frame.signal[i]), simd.load(1.0));
                let wanted = ((simd.load(echo[i]) + TINY).rough_log2() * strength).rough_exp2();
                let least = (one - simd.load(frame.most_echo[i]) / (signal + TINY))
                    .max(0.0)
                    .sqrt();
                let gain = wanted
                    .max(least)
                    .if_below(1.0 - NEGLIGIBLE, wanted.max(least), 1.0);
                let quieter = simd.load(quietest).plus(noise[i], 1.0 - quietest);
                let floor = signal.min(frame.floor[i]);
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
