//! How loud the echo can be: the scale of the filter's uncertainty, taken from the signals.

use super::layout::Layout;
use super::reference::Reference;
use crate::dsp::level::{TINY, follow};
use crate::dsp::simd::{larger, smaller, sum, vectorized};
use crate::dsp::transform::zeros;

const MEMORY_SECONDS: f32 = 2.0;
/// No bin is taken to couple this many times more strongly than the signal as a whole. Where the
/// reference is empty, the ratio of the powers would say so.
const STRONGEST_BIN: f32 = 30.0;

/// A block counts as at most this many times the average.
const BURST: f32 = 10.0;

/// Which signals' levels are known well enough to tell a burst by.
#[derive(Clone, Copy)]
pub(super) struct Steady {
    pub microphone: bool,
    pub reference: bool,
}

/// The microphone's power over the reference's, by bin. Whatever else the microphone hears is
/// counted in, so it is an upper bound.
pub(super) struct Coupling {
    pub bound: Box<[f32]>,
    heard: Box<[f32]>,
    played: Box<[f32]>,
}

impl Coupling {
    pub fn new(layout: &Layout) -> Self {
        Self {
            bound: zeros(layout.bins),
            heard: zeros(layout.bins),
            played: zeros(layout.bins),
        }
    }

    /// A burst on a side that is `steady` counts for little.
    pub fn update(
        &mut self,
        microphone_power: &[f32],
        reference: &Reference,
        steady: Steady,
        layout: &Layout,
    ) {
        let mut share = layout.format.smoothing(MEMORY_SECONDS) * reference.activity;
        let total = |bins: &[f32]| sum(&bins[layout.judged.clone()]) + TINY;
        let worth = |steady: bool, now: &[f32], average: &[f32]| {
            if steady {
                (BURST * total(average) / total(now)).min(1.0)
            } else {
                1.0
            }
        };
        share *= worth(steady.microphone, microphone_power, &self.heard).min(worth(
            steady.reference,
            &reference.envelope,
            &self.played,
        ));
        vectorized!({
            let averages = self.heard.iter_mut().zip(&mut self.played);
            let powers = microphone_power.iter().zip(&reference.envelope);
            for ((heard, played), (microphone, envelope)) in averages.zip(powers) {
                follow(heard, *microphone, share);
                follow(played, *envelope, share);
            }
            let most = STRONGEST_BIN * self.overall(layout);
            for ((bound, heard), played) in self.bound.iter_mut().zip(&self.heard).zip(&self.played)
            {
                *bound = larger(smaller(heard / (played + TINY), most), TINY);
            }
        });
    }

    #[inline(always)]
    pub fn overall(&self, layout: &Layout) -> f32 {
        let judged = || layout.judged.clone();
        (sum(&self.heard[judged()]) / (sum(&self.played[judged()]) + TINY)).min(1e8)
    }

    /// The power of the microphone, by bin, over the last seconds of activity.
    pub fn heard(&self) -> &[f32] {
        &self.heard
    }

    /// The power of the reference, by bin, over the last seconds of activity.
    pub fn played(&self) -> &[f32] {
        &self.played
    }

    /// Keeps only this share of the past, so that new signals soon prevail.
    pub fn discount(&mut self, share: f32) {
        for power in self.heard.iter_mut().chain(&mut self.played) {
            *power *= share;
        }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.bound.copy_from_slice(&other.bound);
        self.heard.copy_from_slice(&other.heard);
        self.played.copy_from_slice(&other.played);
    }
}
