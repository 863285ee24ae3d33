//! Decides whether a microphone hears an echo.
//!
//! Subtracting the estimate must help, and the signals themselves must show the echo. Help alone is
//! no proof: a filter can follow a held note over music in the same key, with no echo at all.

use anecho_dsp::level::TINY;

use super::spill::Direction;
use crate::Format;
use crate::reports::{ErrorStatistics, PathChanged};

const PROOF_SECONDS: f32 = 1.0;
/// The standard deviations of benefit that prove an estimate: if the delay search has found the
/// echo within the filter, and if the reference only explains the microphone.
const SIGNIFICANCES: [f32; 2] = [3.0, 8.0];
/// The mean benefit, from -1 to 1, that the latter needs too. Under it, the Kalman filter would take
/// more of a singer than of the echo, and Refine's filter is awaited. The next is of any use at all.
const GOOD_BENEFIT: f32 = 0.2;
const LEAST_BENEFIT: f32 = 0.02;
/// The signals take this long of active reference to show an echo. Until then, it is enough that the
/// microphone holds no steady note.
const OPENING_SECONDS: f32 = 0.5;
/// For this long, a proof is taken back if the sound seems to have gone the other way.
const RETRACTION_SECONDS: f32 = 2.0;
/// The proof lapses when the estimate has not helped for this long of active reference.
const LAPSE_SECONDS: f32 = 3.0;
/// A path that leaves less than this of the old estimate's power is gone, as when muted.
const GONE: f32 = 0.01;

#[derive(Clone, Copy, Default)]
pub(super) struct EchoDetector {
    /// Whether the estimate has shown that there is an echo.
    pub proven: bool,
    /// Whether the signals have ever shown one.
    pub was_found: bool,
    /// For how many more seconds of active reference the delay search's last finding holds.
    found_seconds: f32,
    /// Whether the reference explains the microphone at present.
    is_explained: bool,
    /// Seconds of active reference: in all, and with a proof.
    played_seconds: f32,
    proven_seconds: f32,
    /// Seconds of active reference for which a loaded path counts as good, until it can be judged.
    trusted_seconds: f32,
    lasting: ErrorStatistics,
    unhelpful_seconds: f32,
    /// Whether the estimate was good when it was last heard.
    was_good: bool,
}

impl EchoDetector {
    /// `is_changing` is whether the microphone holds anything but steady notes.
    pub fn update(
        &mut self,
        block: &ErrorStatistics,
        activity: f32,
        is_changing: bool,
        format: Format,
    ) {
        let audible = block.audibility();
        let block = ErrorStatistics {
            bins: block.bins * activity,
            ..*block
        };
        let lasting = &mut self.lasting;
        lasting.accumulate(&block, 1.0 - format.smoothing(PROOF_SECONDS) * activity);
        let significance = lasting.benefit / lasting.benefit_squared.sqrt();
        let (is_found, seconds) = (self.found_seconds > 0.0, activity * format.block_seconds());
        self.found_seconds -= seconds;
        self.trusted_seconds -= seconds;
        self.played_seconds += seconds;
        let is_likely = self.is_explained || (is_changing && self.played_seconds < OPENING_SECONDS);
        let is_good =
            significance > SIGNIFICANCES[1] && lasting.benefit > GOOD_BENEFIT * lasting.bins;
        self.proven |= (is_found && significance > SIGNIFICANCES[0]) || (is_likely && is_good);
        self.was_found |= self.proven;
        self.proven_seconds += f32::from(self.proven) * seconds;
        if audible == 1.0 {
            self.was_good = lasting.benefit > LEAST_BENEFIT * lasting.bins;
        }
        if is_found || lasting.benefit > 0.1 * LEAST_BENEFIT * lasting.bins {
            self.unhelpful_seconds = 0.0;
        } else {
            // An estimate too faint to matter, as of a reference that holds only dither, is no
            // evidence against a good path.
            let weight = if self.was_good { audible } else { 1.0 };
            self.unhelpful_seconds += weight * seconds;
            self.proven &= self.unhelpful_seconds < LAPSE_SECONDS;
        }
    }

    /// Refine's filter has proven the echo, and still fits it.
    pub fn prove(&mut self) {
        (self.proven, self.unhelpful_seconds) = (true, 0.0);
    }

    /// The delay search has found an echo at this microphone.
    pub fn confirm(&mut self) {
        (self.was_found, self.found_seconds) = (true, LAPSE_SECONDS);
    }

    /// Takes what the fits of both ways say.
    pub fn follow(&mut self, direction: Direction) {
        self.is_explained = matches!(direction, Direction::Echo | Direction::Either);
        self.was_found |= direction == Direction::Echo;
        if direction == Direction::LikelySpill && self.proven_seconds < RETRACTION_SECONDS {
            *self = Self {
                played_seconds: self.played_seconds,
                ..Self::default()
            };
        }
    }

    /// The filter holds a path that is known to be good. If that was loaded and does not fit, as
    /// at another delay, the room has changed as surely as if it had been learnt here.
    pub fn accept_given_path(&mut self) {
        (self.proven, self.was_good, self.was_found) = (true, true, true);
        self.proven_seconds = RETRACTION_SECONDS;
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
        self.proven || self.found_seconds > 0.0
    }

    /// From 0 to 1: how good the estimate has been.
    pub fn quality(&self) -> f32 {
        let benefit = self.lasting.benefit / (GOOD_BENEFIT * self.lasting.bins + TINY);
        let least = f32::from(self.trusted_seconds > 0.0);
        f32::from(self.proven) * benefit.clamp(least, 1.0).powi(2)
    }
}
