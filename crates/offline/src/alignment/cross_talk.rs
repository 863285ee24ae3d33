//! Tells the talker's spill into the reference from a jump of the lag.
//!
//! If the reference is a second microphone, the lag alternates as two people take turns. Removing
//! what comes at the earlier lag would remove the talker.

use std::ops::Range;

use anecho_dsp::level::{TINY, power_to_db};

use super::path::{Run, evidence, window};
use super::whitened::Whitened;

/// Sound takes this long to go ten metres and back.
const MOST_DISTANCE: i64 = 480;
/// A jump leaves the microphone's level over the reference's as it was. A change of talker moves
/// it by twice the isolation between the microphones.
const LEAST_RISE_DB: f32 = 9.0;
/// Double talk raises the level too, but leaves less than this share of the evidence.
const LEAST_EVIDENCE_SHARE: f32 = 0.7;

/// The times at which the talker's own voice is what the two files have in common.
pub(super) struct Spill {
    pub spans: Vec<Range<i64>>,
    /// By how much its lag is the smaller.
    pub earlier_by: i64,
}

/// Removes the runs that are spill.
pub(super) fn remove_spill(
    runs: &mut Vec<Run>,
    microphone: &Whitened,
    references: &[Whitened],
) -> Option<Spill> {
    // The evidence and the level, averaged over the windows by their evidence.
    let describe = |run: &Run| {
        let (mut total, mut strength, mut level_db) = (TINY, 0.0, 0.0);
        for &(start, lag) in &run.windows {
            let weight = evidence(microphone, references, start, lag);
            let played: f32 = references
                .iter()
                .map(|r| r.energy(window(start - lag)))
                .sum();
            total += weight;
            strength += weight * weight;
            level_db +=
                weight * (power_to_db(microphone.energy(window(start))) - power_to_db(played));
        }
        (strength / total, level_db / total)
    };
    let described: Vec<_> = runs.iter().map(describe).collect();
    let (mut is_spill, mut earlier_by) = (vec![false; runs.len()], None);
    for next in 1..runs.len() {
        let before = &runs[next - 1].windows;
        let jump = runs[next].windows[0].1 - before[before.len() - 1].1;
        let (early, late) = if jump > 0 {
            (next - 1, next)
        } else {
            (next, next - 1)
        };
        if jump.abs() <= MOST_DISTANCE
            && described[early].1 > described[late].1 + LEAST_RISE_DB
            && described[early].0 > LEAST_EVIDENCE_SHARE * described[late].0
        {
            (is_spill[early], earlier_by) = (true, Some(jump.abs()));
        }
    }
    let mut is_spill = is_spill.into_iter();
    let removed = runs.extract_if(.., |_| is_spill.next() == Some(true));
    let spans = removed
        .map(|Run { windows }| windows[0].0..window(windows[windows.len() - 1].0).end)
        .collect();
    earlier_by.map(|earlier_by| Spill { spans, earlier_by })
}
