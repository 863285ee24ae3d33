//! Brings a saved path back when it fits again, at whatever delay.

use super::matcher::Match;
use super::observation::Observation;
use super::tracker::DelayTracker;
use crate::reports::DelayChanged;

/// How often a saved path is tried. A jump of the delay shows at once, so it is tried more often
/// for the next time after the change.
const MATCH_SECONDS: f32 = 0.1;
const FIRST_MATCH_SECONDS: f32 = 0.005;
const FIRST_SECONDS: f32 = 0.2;
/// A saved path is back if it leaves less than this share of the microphone, twice in a row.
/// With more allowed, a moved loudspeaker passes by its direct sound, and is then learnt slowly.
const MATCH_LEFT: f32 = 0.3;
/// The share that even the right path leaves, since only its start is tried.
const MATCH_LEFT_ANYWAY: f32 = 0.1;

impl DelayTracker {
    /// Tests whether the lead's saved path is back. See [`PathMatcher::fit`] for `read_saved`.
    ///
    /// [`PathMatcher::fit`]: super::matcher::PathMatcher::fit
    pub fn match_saved_path(
        &mut self,
        block: &Observation,
        read_saved: impl FnMut(usize, &mut [f32]) -> Option<(usize, usize)>,
    ) {
        let longest = self.longest();
        let (known, filter) = (&mut self.known, &block.filters[block.lead]);
        let (Some((delay, arrival)), None, true) =
            (known.saved, known.manual, filter.has_saved_path)
        else {
            return;
        };
        known.blocks_to_match = known.blocks_to_match.saturating_sub(1);
        if known.blocks_to_match > 0 || filter.activity < 0.5 {
            return;
        }
        let guess = (known.peak).map_or(delay, |peak| f64::from(peak - arrival.peak));
        let fit = self.matcher.fit(
            &block.microphones[block.lead],
            block.lookahead,
            block.references,
            guess.clamp(0.0, longest) as usize,
            read_saved,
        );
        let fits = fit.left < MATCH_LEFT
            && fit.left < block.echoes[block.lead].talk.share_left + MATCH_LEFT_ANYWAY;
        let soon = fits || filter.age < FIRST_SECONDS;
        known.blocks_to_match = (self.format).blocks(if soon {
            FIRST_MATCH_SECONDS
        } else {
            MATCH_SECONDS
        });
        let before = std::mem::replace(&mut known.last_match, fits.then_some(fit));
        let agrees = |before: &Match| fits && (before.delay - fit.delay).abs() < 1.0;
        if let Some(before) = before.filter(agrees) {
            let doubt = (fit.left.min(before.left) - MATCH_LEFT_ANYWAY).max(0.0);
            self.planned = Some((fit.delay, DelayChanged::PathReturned { doubt }));
            (known.arrival, known.saved, known.last_match) = (Some(arrival), None, None);
            known.peak = None;
            self.search.restart();
        }
    }
}
