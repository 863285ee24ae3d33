//! Decides when the reference holds little but the near talker.
//!
//! With two people at one table, each one's microphone is the other's reference, and hears a little
//! of both. The microphone is louder beside the reference while its own talker speaks than while
//! the other does, and the delay search tells when the first was the case.

use anecho_dsp::level::{TINY, smooth};

use crate::Format;
use crate::reports::FilterReport;

const QUICK_SECONDS: f32 = 0.03;
/// About as long as the search takes to notice who speaks.
const SLOW_SECONDS: f32 = 0.5;
/// The near talker dominates above this share of the ratio that they give alone.
const DOMINANT: f32 = 0.15;
/// A finding may come after the talker has stopped, so a lower ratio is believed only slowly.
const KEPT_RATIO: f32 = 0.98;
/// Without a finding for this long of active reference, the leak is taken to be gone.
const KEPT_SECONDS: f32 = 120.0;

#[derive(Clone, Copy, Default)]
pub(super) struct CrossTalkDetector {
    /// The microphone's power and the reference's.
    quick: [f32; 2],
    slow: [f32; 2],
    /// Their ratio while the near talker speaks alone.
    ratio: f32,
    seconds_left: f32,
}

impl CrossTalkDetector {
    /// Takes every block, and returns whether the near talker dominates the reference.
    pub fn update(&mut self, filter: &FilterReport, format: Format) -> bool {
        let powers = [filter.powers.microphone, filter.reference_power];
        for (averages, seconds) in [
            (&mut self.quick, QUICK_SECONDS),
            (&mut self.slow, SLOW_SECONDS),
        ] {
            for (average, power) in averages.iter_mut().zip(powers) {
                smooth(average, power, format.smoothing(seconds));
            }
        }
        self.seconds_left = (self.seconds_left - filter.activity * format.block_seconds()).max(0.0);
        self.seconds_left > 0.0 && self.quick[0] > DOMINANT * self.ratio * self.quick[1]
    }

    /// The delay search has just found the near talker in the reference.
    pub fn expect(&mut self) {
        let known = KEPT_RATIO * self.ratio * f32::from(self.seconds_left > 0.0);
        self.ratio = known.max(self.slow[0] / (self.slow[1] + TINY));
        self.seconds_left = KEPT_SECONDS;
    }
}
