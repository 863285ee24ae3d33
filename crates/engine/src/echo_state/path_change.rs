//! Tells an abrupt change of the echo path from a talker.
//!
//! A talker is uncorrelated with the estimate, however loud. After a change of path the error
//! contains the estimate itself, so the two correlate.

use crate::Format;
use crate::reports::{ErrorStatistics, PathChanged};

const CHANGE_SECONDS: f32 = 0.1;
/// The standard deviations from zero at which the correlation is no accident.
const CHANGE_SIGNIFICANCE: f32 = 9.0;
/// Smaller errors of gain are left to ordinary adaptation.
const CHANGE_GAIN: f32 = 0.25;
/// How long the new path is measured before the filter is told.
const MEASURE_SECONDS: f32 = 0.03;
/// The least share of the bins that a change must be measured on.
const LEAST_COVERAGE: f32 = 0.1;
/// An estimate adds energy when over half of it is missing from the microphone.
const DIVERGENCE_GAIN: f32 = 0.6;
/// Short, so that the guard can act within a block or two.
const DIVERGENCE_SECONDS: f32 = 0.008;
/// A talker seldom correlates with the estimate by more standard deviations than this. The next
/// number more leave no doubt.
const CHANCE_SIGNIFICANCE: f32 = 4.0;
const MISMATCH_SPAN: f32 = 2.0;
const MOST_MISMATCH: f32 = 2.0;

#[derive(Clone, Copy, Default)]
pub(super) struct PathChangeDetector {
    latest: ErrorStatistics,
    recent: ErrorStatistics,
    /// Blocks left of measuring a change.
    measuring: usize,
}

/// The multiple of the estimate that the error contains.
fn excess_gain(statistics: &ErrorStatistics) -> f32 {
    statistics.cross / statistics.estimate
}

/// In standard deviations, how far from zero the correlation of error and estimate is.
fn significance(statistics: &ErrorStatistics) -> f32 {
    statistics.cross.abs() / statistics.cross_squared.sqrt()
}

impl PathChangeDetector {
    /// Takes every block, also while the filter is frozen.
    pub fn observe(&mut self, block: &ErrorStatistics, format: Format) {
        (self.latest).accumulate(block, 1.0 - format.smoothing(DIVERGENCE_SECONDS));
    }

    /// Takes a block that the filter may learn from. `quality` is how good the estimate has been.
    pub fn detect(
        &mut self,
        block: &ErrorStatistics,
        quality: f32,
        format: Format,
    ) -> Option<PathChanged> {
        if self.measuring == 0 {
            let recent = &mut self.recent;
            recent.accumulate(block, 1.0 - format.smoothing(CHANGE_SECONDS));
            if significance(recent) > CHANGE_SIGNIFICANCE && excess_gain(recent).abs() > CHANGE_GAIN
            {
                (self.recent, self.measuring) =
                    (ErrorStatistics::default(), format.blocks(MEASURE_SECONDS));
            }
            return None;
        }
        self.recent.accumulate(block, 1.0);
        let enough = LEAST_COVERAGE * block.bins * format.blocks(MEASURE_SECONDS) as f32;
        self.measuring = (self.measuring - 1).max(usize::from(self.recent.estimate < enough));
        if self.measuring > 0 {
            return None;
        }
        let measured = std::mem::take(&mut self.recent);
        let excess = excess_gain(&measured);
        (excess.abs() >= CHANGE_GAIN).then(|| PathChanged {
            gain: (1.0 + excess).clamp(0.0, 8.0),
            unexplained: (measured.error / measured.estimate - excess * excess).max(0.0),
            prior_quality: quality,
        })
    }

    pub fn is_measuring(&self) -> bool {
        self.measuring > 0
    }

    /// In standard deviations, how surely the estimate has made the last blocks worse across the
    /// band. A talker who happens to cancel the echo does so in a few bins only.
    pub fn divergence_score(&self) -> f32 {
        let latest = &self.latest;
        if self.is_heard() && latest.cross < -DIVERGENCE_GAIN * latest.estimate {
            significance(latest)
        } else {
            0.0
        }
    }

    fn is_heard(&self) -> bool {
        self.latest.estimate > LEAST_COVERAGE * self.latest.bins
    }

    /// The power of the echo that a change of path leaves, over the estimate's, as far as the last
    /// blocks show one. That is long before the filter is told.
    pub fn mismatch(&self) -> f32 {
        if !self.is_heard() {
            return 0.0;
        }
        let sure = (significance(&self.latest) - CHANCE_SIGNIFICANCE) / MISMATCH_SPAN;
        // What is missing of the old echo has come back as much elsewhere.
        sure.clamp(0.0, 1.0) * 2.0 * excess_gain(&self.latest).powi(2).min(MOST_MISMATCH)
    }
}

#[cfg(test)]
mod tests {
    use anecho_scenes::Random;
    use num_complex::Complex32;

    use super::*;

    /// Plays a second in which the echo is `gain` times the estimate, beside an unrelated signal
    /// that is `unrelated` times as large. Returns the first change, and its time.
    fn detect(gain: f32, unrelated: f32) -> Option<(PathChanged, f32)> {
        let format = Format::new(48_000, 1, 1).unwrap();
        let (mut detector, mut random) = (PathChangeDetector::default(), Random::new(3));
        (0..format.blocks(1.0)).find_map(|block| {
            let mut statistics = ErrorStatistics::default();
            for _ in 0..80 {
                let [y, other] = [(); 2].map(|()| Complex32::new(random.normal(), random.normal()));
                let e = y * (gain - 1.0) + other * unrelated;
                let weight = (e.norm_sqr() + y.norm_sqr()).recip();
                let cross = (e * y.conj()).re * weight;
                let bin = ErrorStatistics {
                    cross,
                    cross_squared: cross * cross,
                    estimate: y.norm_sqr() * weight,
                    error: e.norm_sqr() * weight,
                    bins: 1.0,
                    ..ErrorStatistics::default()
                };
                statistics.accumulate(&bin, 1.0);
            }
            detector.observe(&statistics, format);
            let change = detector.detect(&statistics, 1.0, format)?;
            Some((change, block as f32 * format.block_seconds()))
        })
    }

    #[test]
    fn measures_a_volume_step() {
        for gain in [0.25, 0.5, 2.0, 4.0] {
            let (change, seconds) = detect(gain, 0.02).unwrap();
            assert!((change.gain / gain - 1.0).abs() < 0.05, "{change:?}");
            assert!(
                change.unexplained < 0.01 && seconds < 0.1,
                "{change:?} at {seconds}"
            );
        }
    }

    #[test]
    fn tells_a_move_by_what_no_gain_explains() {
        let (change, seconds) = detect(0.0, 1.0).unwrap();
        assert!(change.gain < 0.5 && change.unexplained > 0.5, "{change:?}");
        assert!(change.is_real() && seconds < 0.1);
    }

    #[test]
    fn takes_no_talker_for_a_change() {
        for level in [0.1, 1.0, 3.0, 30.0] {
            assert!(detect(1.0, level).is_none(), "{level}");
        }
    }

    #[test]
    fn leaves_a_small_error_of_gain_to_the_filter() {
        assert!(detect(1.15, 0.02).is_none());
    }
}
