//! How loud the echo can be: the scale of the filter's uncertainty, taken from the signals.

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::level::{TINY, smooth};
use anecho_dsp::simd::vectorized;
use anecho_dsp::vector::Vectors;

use super::excitation::Excitation;
use super::layout::Layout;

const MEMORY_SECONDS: f32 = 2.0;
/// No bin is taken to couple this many times more strongly than the signal as a whole. Where the
/// reference is empty, the ratio of the powers would say so.
const STRONGEST_BIN: f32 = 20.0;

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
    pub bound: Floats,
    heard: Floats,
    played: Floats,
    /// Both over the judged bins.
    totals: [f32; 2],
}

impl Coupling {
    pub fn new(layout: &Layout) -> Self {
        Self {
            bound: zeros(layout.block),
            heard: zeros(layout.block),
            played: zeros(layout.block),
            totals: [0.0; 2],
        }
    }

    /// A burst on a side that is `steady` counts for little.
    pub fn update(
        &mut self,
        microphone_power: &Floats,
        reference: &Excitation,
        steady: Steady,
        layout: &Layout,
    ) {
        let (heard_now, played_now) = (layout.total(microphone_power), reference.power);
        let worth = |steady: bool, now: f32, average: f32| {
            if steady {
                (BURST * (average + TINY) / (now + TINY)).min(1.0)
            } else {
                1.0
            }
        };
        let [heard, played] = &mut self.totals;
        let share = layout.format.smoothing(MEMORY_SECONDS)
            * reference.activity
            * worth(steady.microphone, heard_now, *heard).min(worth(
                steady.reference,
                played_now,
                *played,
            ));
        smooth(heard, heard_now, share);
        smooth(played, played_now, share);
        let most = STRONGEST_BIN * self.overall();
        vectorized!(|simd| {
            let averages = self
                .heard
                .lanes_mut()
                .iter_mut()
                .zip(self.played.lanes_mut());
            let powers = microphone_power
                .lanes()
                .iter()
                .zip(reference.envelope.lanes());
            let chunks = self.bound.lanes_mut().iter_mut().zip(averages).zip(powers);
            for ((bound, (heard, played)), (&microphone, &envelope)) in chunks {
                let heard = simd.load(microphone).follow_in(heard, share);
                let played = simd.load(envelope).follow_in(played, share);
                *bound = (heard / (played + TINY)).min(most).max(TINY).lanes;
            }
        });
    }

    pub fn overall(&self) -> f32 {
        let [heard, played] = self.totals;
        (heard / (played + TINY)).min(1e8)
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
        for power in self
            .heard
            .iter_mut()
            .chain(&mut self.played)
            .chain(&mut self.totals)
        {
            *power *= share;
        }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.bound.copy_from_slice(&other.bound);
        self.heard.copy_from_slice(&other.heard);
        self.played.copy_from_slice(&other.played);
        self.totals = other.totals;
    }
}
