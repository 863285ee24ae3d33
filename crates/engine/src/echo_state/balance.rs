//! Notices when the reference moves between the loudspeakers, as a panned voice does.
//!
//! While one signal feeds all loudspeakers, the filter learns only that mix of their paths, but is
//! as sure of each. The error after a pan is unrelated to the estimate, and so looks like a talker.

use anecho_dsp::level::{TINY, smooth};

use crate::reports::{FilterReport, PathChanged, TalkReport};
use crate::{Format, MAX_REFERENCES};

const NOW_SECONDS: f32 = 0.05;
/// The memory of the usual balance, and the time after which it is known.
const USUAL_SECONDS: f32 = 3.0;
const KNOWN_SECONDS: f32 = 1.0;
/// A balance is new if its squared distance from the usual one exceeds this, which is a pan of 8°,
/// and the next multiple of the usual distance. True stereo never holds so still.
const LEAST_DISTANCE: f32 = 0.02;
const OVER_USUAL_DISTANCE: f32 = 20.0;
/// For this long after that, an error of the next multiple of the usual is taken for echo.
const EXPECTED_SECONDS: f32 = 0.5;
const OVER_USUAL_ERROR: f32 = 10.0;

#[derive(Clone, Copy, Default)]
pub(super) struct BalanceDetector {
    powers: [f32; MAX_REFERENCES],
    /// The channels' amplitudes as a unit vector, and the mean squared distance from it.
    usual: [f32; MAX_REFERENCES],
    usual_distance: f32,
    seconds: f32,
    /// Seconds for which a change is expected, and the balance before it.
    expected: Option<(f32, [f32; MAX_REFERENCES])>,
}

fn distance(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum()
}

impl BalanceDetector {
    /// Takes a block. Returns a change if the filter fails just after the balance has moved.
    pub fn detect(
        &mut self,
        filter: &FilterReport,
        talk: &TalkReport,
        format: Format,
    ) -> Option<PathChanged> {
        for (power, &new) in self.powers.iter_mut().zip(&filter.channel_powers) {
            smooth(power, new + TINY, format.smoothing(NOW_SECONDS));
        }
        if filter.activity < 0.5 {
            return None;
        }
        let total: f32 = self.powers.iter().sum();
        let now = self.powers.map(|power| (power / total).sqrt());
        let (moved, step) = (distance(&now, &self.usual), format.block_seconds());
        if self.seconds > KNOWN_SECONDS
            && moved > LEAST_DISTANCE + OVER_USUAL_DISTANCE * self.usual_distance
        {
            (self.expected, self.seconds) = (Some((EXPECTED_SECONDS, self.usual)), 0.0);
        }
        if let Some((seconds, before)) = self.expected.take() {
            if talk.share_left > OVER_USUAL_ERROR * talk.usual_share_left {
                return Some(PathChanged {
                    gain: 1.0,
                    unexplained: talk.share_left.max(distance(&now, &before)).min(1.0),
                    prior_quality: 1.0,
                });
            }
            self.expected = Some((seconds - step, before)).filter(|_| seconds > step);
            return None;
        }
        let is_first = self.seconds == 0.0;
        self.seconds += step;
        let share = step / self.seconds.min(USUAL_SECONDS);
        for (usual, now) in self.usual.iter_mut().zip(now) {
            smooth(usual, now, share);
        }
        smooth(
            &mut self.usual_distance,
            moved * f32::from(!is_first),
            share,
        );
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Plays 3 s with one balance and 1 s with another, in which the filter leaves `share_left`.
    fn finds_change(after: [f32; 2], share_left: f32) -> bool {
        let format = Format::new(48_000, 1, 2).unwrap();
        let mut detector = BalanceDetector::default();
        (0..format.blocks(4.0)).any(|block| {
            let (powers, share_left) = match block < format.blocks(3.0) {
                true => ([1.0, 0.1], 0.001),
                false => (after, share_left),
            };
            let mut filter = FilterReport {
                activity: 1.0,
                ..FilterReport::default()
            };
            filter.channel_powers[..2].copy_from_slice(&powers);
            let talk = TalkReport {
                share_left,
                usual_share_left: 0.001,
                ..TalkReport::default()
            };
            detector.detect(&filter, &talk, format).is_some()
        })
    }

    #[test]
    fn reports_a_pan_only_if_the_filter_then_fails() {
        assert!(finds_change([0.1, 1.0], 0.5));
        assert!(!finds_change([0.1, 1.0], 0.002));
    }

    #[test]
    fn takes_neither_a_talker_nor_a_change_of_level_for_a_pan() {
        assert!(!finds_change([1.0, 0.1], 0.5));
        assert!(!finds_change([10.0, 1.0], 0.5));
    }
}
