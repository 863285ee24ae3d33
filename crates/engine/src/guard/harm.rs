//! Weighs whether subtracting the estimate makes a microphone louder.

use anecho_dsp::level::smooth;

use crate::Format;
use crate::powers::Powers;
use crate::reports::GuardReport;

/// The estimate does harm if it adds this much over the next time. A talker can cancel the echo by
/// chance, more deeply the shorter the time.
const HARM: f32 = 1.8;
const HARM_SECONDS: f32 = 0.03;
/// The divergence score, in standard deviations, at which one such block is enough. A block that
/// adds `GROSS_HARM` needs less.
const SURE_DIVERGENCE: f32 = 7.5;
const LIKELY_DIVERGENCE: f32 = 4.0;
const GROSS_HARM: f32 = 4.0;
/// The average remembers a loud word, which hides any harm in the quiet after it. So a block whose
/// error is below this share of the microphone's recent power counts by itself, and for less harm:
/// a mistake there costs little.
const QUIET: f32 = 0.1;
const QUIET_HARM: f32 = 1.3;
const LEVEL_SECONDS: f32 = 0.2;
/// An estimate that leaves less than this share of a block plainly helps.
const CLEAR_HELP: f32 = 0.25;

#[derive(Clone, Copy, Default)]
pub(super) struct HarmDetector {
    average: Powers,
    level: f32,
    helps: bool,
    harmful: bool,
    harms_quiet: bool,
}

impl HarmDetector {
    pub fn report(&self) -> GuardReport {
        GuardReport {
            harms: self.harmful,
            helps: self.helps,
        }
    }

    /// Whether the estimate has lately made the microphone louder, if only in a quiet block.
    pub fn finds_harm(&self) -> bool {
        self.harmful || self.harms_quiet
    }

    /// Weighs a finished block. `divergence_score` is how surely the Kalman filter's estimate is
    /// wrong. Harm to a quiet block is left to the level check, unless `stops_quiet`.
    pub fn observe(
        &mut self,
        powers: Powers,
        divergence_score: f32,
        stops_quiet: bool,
        format: Format,
    ) {
        let adds = |powers: Powers, factor: f32| powers.error > factor * powers.microphone;
        self.average.smooth(powers, format.smoothing(HARM_SECONDS));
        smooth(
            &mut self.level,
            powers.microphone,
            format.smoothing(LEVEL_SECONDS),
        );
        self.harmful = adds(self.average, if self.harmful { 1.0 } else { HARM });
        self.helps = !adds(powers, CLEAR_HELP);
        let quiet_harm = if self.harms_quiet { 1.0 } else { QUIET_HARM };
        self.harms_quiet = powers.error < QUIET * self.level && adds(powers, quiet_harm);
        if (stops_quiet && self.harms_quiet)
            || (divergence_score > SURE_DIVERGENCE && adds(powers, HARM))
            || (divergence_score > LIKELY_DIVERGENCE && adds(powers, GROSS_HARM))
        {
            // The average would hide the harm again.
            (self.average, self.harmful) = (powers, true);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Plays `count` blocks with these powers, and returns whether the estimate then does harm.
    fn harms(
        detector: &mut HarmDetector,
        count: usize,
        [microphone, error]: [f32; 2],
        divergence_score: f32,
    ) -> bool {
        let powers = Powers {
            microphone,
            estimate: 1.0,
            error,
        };
        for _ in 0..count {
            detector.observe(
                powers,
                divergence_score,
                true,
                Format::new(48_000, 1, 1).unwrap(),
            );
        }
        detector.report().harms
    }

    fn converged() -> HarmDetector {
        let mut detector = HarmDetector::default();
        assert!(!harms(&mut detector, 100, [1.0, 0.001], 0.0) && detector.report().helps);
        detector
    }

    #[test]
    fn finds_lasting_harm_until_the_estimate_helps() {
        let mut detector = converged();
        assert!(harms(&mut detector, 10, [1.0, 3.0], 0.0));
        assert!(harms(&mut detector, 10, [1.0, 1.1], 0.0));
        assert!(!harms(&mut detector, 3, [1.0, 0.01], 0.0) && detector.report().helps);
    }

    #[test]
    fn finds_it_at_once_on_a_sure_divergence_or_in_the_quiet_after_a_word() {
        assert!(harms(&mut converged(), 1, [1.0, 2.0], 9.0));
        assert!(harms(&mut converged(), 1, [0.001, 0.01], 0.0));
    }

    #[test]
    fn finds_none_when_a_talker_cancels_the_echo_by_chance_or_drowns_it() {
        assert!(!harms(&mut converged(), 2, [0.2, 1.0], 3.0));
        assert!(!harms(&mut converged(), 500, [100.0, 101.0], 0.0));
    }
}
