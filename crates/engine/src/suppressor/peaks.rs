//! Follows the signals' peaks, which limiters and clipping react to.

use anecho_dsp::level::TINY;
use anecho_dsp::simd::peak;

use super::evidence::Evidence;
use crate::Format;

/// How fast the recent and the highest peaks fall.
const RECENT_SECONDS: f32 = 0.015;
const HIGHEST_SECONDS: f32 = 20.0;
/// The echo of what a gap hid is taken to die away in this time.
const GAP_SECONDS: f32 = 0.2;

#[derive(Clone, Copy, Default)]
pub(super) struct Peak {
    recent: f32,
    highest: f32,
}

impl Peak {
    fn follow(&mut self, peak: f32, format: Format) {
        let fallen = |peak: f32, seconds| peak * (1.0 - format.smoothing(seconds)) + TINY;
        self.recent = peak.max(fallen(self.recent, RECENT_SECONDS));
        self.highest = peak.max(fallen(self.highest, HIGHEST_SECONDS));
    }

    /// From 0 to 1: the recent peak over the highest.
    pub fn share(self) -> f32 {
        self.recent / (self.highest + 1e6 * TINY)
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Peaks {
    pub reference: Peak,
    pub microphone: Peak,
    pub estimate: Peak,
    /// From 0 to 1: how abruptly the reference has just turned into digital silence. A recorder that
    /// loses a buffer pads it with zeros, while the loudspeaker plays on.
    pub gap: f32,
    pub is_reference_silent: bool,
}

impl Peaks {
    /// Takes every block.
    pub fn follow(&mut self, evidence: &Evidence, format: Format) {
        self.is_reference_silent = evidence.reference_peak == 0.0;
        let cut_off = f32::from(self.is_reference_silent) * self.reference.share();
        self.gap = cut_off.max(self.gap * (1.0 - format.smoothing(GAP_SECONDS)) + TINY);
        self.reference.follow(evidence.reference_peak, format);
        self.microphone.follow(peak(evidence.microphone), format);
        self.estimate.follow(peak(evidence.estimate), format);
    }
}
