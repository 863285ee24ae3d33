//! Decides whether a microphone hears an echo, by whether subtracting the estimate helps.

use anecho_dsp::level::TINY;

use crate::Format;
use crate::reports::{ErrorStatistics, PathChanged};

const PROOF_SECONDS: f32 = 1.0;
/// The standard deviations of benefit that prove an echo.
const PROOF_SIGNIFICANCE: f32 = 8.0;
/// The same, once an echo is known to be there.
const CONFIRMED_SIGNIFICANCE: f32 = 3.0;
/// The mean benefit, from -1 to 1, that proves an echo by itself. A filter can follow a singer's
/// held note over music in the same key well enough to gain less.
const UNAIDED_BENEFIT: f32 = 0.2;
/// The same, once the delay search has found an echo at some microphone.
const PROOF_BENEFIT: f32 = 0.02;
/// The proof lapses when the estimate has not helped for this long of active reference.
const LAPSE_SECONDS: f32 = 3.0;
/// A path that leaves less than this of the old estimate's power is gone, as when muted.
const GONE: f32 = 0.01;

#[derive(Clone, Copy, Default)]
pub(super) struct EchoDetector {
    /// Whether the estimate has shown that there is an echo.
    pub proven: bool,
    /// Seconds of active reference for which the echo's presence is known by other means.
    confirmed_seconds: f32,
    /// Whether that is known of this very microphone, and not just of one among several.
    confirmed_alone: bool,
    /// Seconds of active reference for which a loaded path counts as good, until it can be judged.
    trusted_seconds: f32,
    lasting: ErrorStatistics,
    unhelpful_seconds: f32,
    /// Whether the estimate was good when it was last heard.
    was_good: bool,
}

impl EchoDetector {
    pub fn update(&mut self, block: &ErrorStatistics, activity: f32, format: Format) {
        let audible = block.audibility();
        let block = ErrorStatistics {
            bins: block.bins * activity,
            ..*block
        };
        let lasting = &mut self.lasting;
        lasting.accumulate(&block, 1.0 - format.smoothing(PROOF_SECONDS) * activity);
        let significance = lasting.benefit / lasting.benefit_squared.sqrt();
        let confirmed = self.confirmed_seconds > 0.0 && self.confirmed_alone;
        let least_benefit = if self.confirmed_seconds > 0.0 {
            PROOF_BENEFIT
        } else {
            UNAIDED_BENEFIT
        };
        self.confirmed_seconds =
            (self.confirmed_seconds - activity * format.block_seconds()).max(0.0);
        self.trusted_seconds -= activity * format.block_seconds();
        self.proven |= (confirmed && significance > CONFIRMED_SIGNIFICANCE)
            || (significance > PROOF_SIGNIFICANCE
                && lasting.benefit > least_benefit * lasting.bins);
        if audible == 1.0 {
            self.was_good = lasting.benefit > PROOF_BENEFIT * lasting.bins;
        }
        if confirmed || lasting.benefit > 0.1 * PROOF_BENEFIT * lasting.bins {
            self.unhelpful_seconds = 0.0;
        } else {
            // An estimate too faint to matter, as of a reference that holds only dither, is no
            // evidence against a good path.
            let weight = if self.was_good { audible } else { 1.0 };
            self.unhelpful_seconds += weight * activity * format.block_seconds();
            self.proven &= self.unhelpful_seconds < LAPSE_SECONDS;
        }
    }

    /// Refine's filter has proven the echo, and still fits it.
    pub fn prove(&mut self) {
        (self.proven, self.unhelpful_seconds) = (true, 0.0);
    }

    /// The delay search has found an echo, at this microphone `alone` or at some.
    pub fn confirm(&mut self, alone: bool) {
        self.confirmed_alone = alone || (self.confirmed_alone && self.confirmed_seconds > 0.0);
        self.confirmed_seconds = LAPSE_SECONDS;
    }

    /// The filter holds a path that is known to be good. If that was loaded and does not fit, as
    /// at another delay, the room has changed as surely as if it had been learnt here.
    pub fn accept_given_path(&mut self) {
        (self.proven, self.was_good) = (true, true);
        if self.lasting.bins == 0.0 {
            self.trusted_seconds = PROOF_SECONDS;
        }
    }

    pub fn follow_change(&mut self, change: &PathChanged) {
        self.trusted_seconds = 0.0;
        self.was_good = false;
        self.lasting.benefit *= change.gain.min(1.0);
        self.proven &= change.power_ratio() > GONE;
    }

    pub fn has_echo(&self) -> bool {
        self.proven || (self.confirmed_seconds > 0.0 && self.confirmed_alone)
    }

    /// From 0 to 1: how good the estimate has been. One that proves an echo unaided has 1.
    pub fn quality(&self) -> f32 {
        let benefit = self.lasting.benefit / (UNAIDED_BENEFIT * self.lasting.bins + TINY);
        let least = f32::from(self.trusted_seconds > 0.0);
        f32::from(self.proven) * benefit.clamp(least, 1.0).powi(2)
    }
}
