//! Brings a saved path back when it fits again, at whatever delay.

use anecho_dsp::ring::Ring;

use super::matcher::Match;
use super::observation::Observation;
use super::tracker::DelayTracker;
use crate::reports::{DelayChanged, SavedPath};

/// How often a saved path is tried. A jump of the delay shows at once, so it is tried more often
/// for the next time after the change.
const MATCH_SECONDS: f32 = 0.1;
const FIRST_MATCH_SECONDS: f32 = 0.005;
const FIRST_SECONDS: f32 = 0.2;
/// While the estimate has under this share of the microphone's power, an echo that came back would
/// pass whole, so the path is tried more often.
const GONE_SHARE: f32 = 0.03;
const GONE_MATCH_SECONDS: f32 = 0.02;
/// A saved path is back if it leaves less than this share of the microphone, twice in a row.
/// With more allowed, a moved loudspeaker passes by its direct sound, and is then learnt slowly.
const MATCH_LEFT: f32 = 0.3;
/// The share that even the right path leaves, since only its start is tried.
const MATCH_LEFT_ANYWAY: f32 = 0.1;

impl DelayTracker {
    /// Starts a test of whether the lead's saved path is back, if one is due. Returns how many taps
    /// of each path [`add_saved_path`](Self::add_saved_path) then wants, before
    /// [`end_match`](Self::end_match).
    pub fn begin_match(&mut self, block: &Observation) -> Option<usize> {
        let longest = self.longest();
        let (known, filter) = (&mut self.known, &block.filters[block.lead]);
        let (Some((delay, arrival, _)), None, true) =
            (known.saved, known.manual, filter.has_saved_path)
        else {
            return None;
        };
        known.blocks_to_match = known.blocks_to_match.saturating_sub(1);
        if known.blocks_to_match > 0 || filter.activity < 0.5 {
            return None;
        }
        let guess = (known.peak).map_or(delay, |peak| f64::from(peak - arrival.peak));
        Some(self.matcher.begin(guess.clamp(0.0, longest) as usize))
    }

    pub fn add_saved_path(&mut self, path: &SavedPath, references: &[Ring]) {
        self.matcher.add(path, &references[path.reference]);
    }

    pub fn end_match(&mut self, block: &Observation) {
        let (known, filter) = (&mut self.known, &block.filters[block.lead]);
        let fit = (self.matcher).fit(&block.microphones[block.lead], block.lookahead);
        let fits = fit.left < MATCH_LEFT
            && fit.left < block.echoes[block.lead].talk.share_left + MATCH_LEFT_ANYWAY;
        let soon = fits || filter.age < FIRST_SECONDS;
        known.blocks_to_match = (self.format).blocks(if soon {
            FIRST_MATCH_SECONDS
        } else if filter.powers.estimate < GONE_SHARE * filter.powers.microphone {
            GONE_MATCH_SECONDS
        } else {
            MATCH_SECONDS
        });
        let before = std::mem::replace(&mut known.last_match, fits.then_some(fit));
        let agrees = |before: &Match| fits && (before.delay - fit.delay).abs() < 1.0;
        if let Some(before) = before.filter(agrees) {
            let added_variance = (fit.left.min(before.left) - MATCH_LEFT_ANYWAY).max(0.0);
            self.planned = Some((fit.delay, DelayChanged::PathReturned { added_variance }));
            if let Some((_, arrival, moved)) = known.saved.take() {
                (known.arrival, self.moved) = (Some(arrival), moved);
            }
            (known.last_match, known.peak) = (None, None);
            self.search.restart();
        }
    }
}
