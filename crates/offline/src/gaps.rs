//! Finds where the reference was muted while the loudspeakers played on.
//!
//! Nothing can be subtracted there. It shows in the microphone's quiet moments, which stay about as
//! loud as the echo was instead of falling to what is left of it.

use anecho_dsp::simd::energy;
use anyhow::Result;

use crate::quantile::quantile;
use crate::spans::Spans;
use crate::spool::Spool;
use crate::take::Take;
use crate::timeline::Timeline;

/// Levels are taken over this time, in which a talker pauses between words.
const LEVEL_SECONDS: f32 = 0.1;
/// A shorter silence may be a pause that the room's reverberation fills.
const LEAST_SECONDS: f32 = 2.0;
/// The reference is silent under this share of its usual energy.
const SILENT: f32 = 1e-6;
/// The quiet moments are those that this share of the levels lie under.
const QUIET: f32 = 0.1;
/// The echo must keep this share of its median energy in them, as music does. A muted talker cannot
/// be told from one who has made way for the near end.
const CONTINUOUS: f32 = 0.1;
/// A gap's quiet moments have at least these multiples of the energy that the echo has in its own,
/// and of what is left in them elsewhere.
const OVER_ECHO: f32 = 0.5;
const OVER_FLOOR: f32 = 4.0;

/// The gaps between the first and the last sound of the reference.
pub(crate) fn unreferenced(take: Take, timeline: &Timeline, echo: &Spool) -> Result<Spans> {
    let length = take.samples(LEVEL_SECONDS);
    let (mut played, mut removed, mut left) = (Vec::new(), Vec::new(), Vec::new());
    for start in (0..take.length() / length).map(|index| index * length) {
        let (span, mut total) = (start..start + length, 0.0);
        for channel in 0..take.reference.channels() {
            total += energy(&timeline.read(take.reference, channel, span.clone())?);
        }
        let (mut heard, echo) = (take.read(span.clone())?, echo.read(0, span)?);
        heard.iter_mut().zip(&echo).for_each(|(x, echo)| *x -= echo);
        played.push(total);
        removed.push(energy(&echo));
        left.push(energy(&heard));
    }
    let least = SILENT * played.iter().sum::<f32>() / played.len() as f32;
    let playing = |levels: &[f32]| {
        Vec::from_iter(
            (levels.iter().zip(&played))
                .filter_map(|(&level, &played)| (played > least).then_some(level)),
        )
    };
    let [floor, quiet_echo] = [&left, &removed].map(|levels| level_at(&playing(levels), QUIET));
    if quiet_echo <= CONTINUOUS * level_at(&playing(&removed), 0.5) {
        return Ok(Spans::default());
    }
    let expected = (OVER_FLOOR * floor).max(OVER_ECHO * quiet_echo);
    let (mut gaps, mut first) = (Spans::default(), 0);
    for run in played.chunk_by(|a, b| (*a > least) == (*b > least)) {
        let end = first + run.len();
        let is_gap = run[0] <= least && first > 0 && end < played.len();
        if is_gap
            && run.len() as f32 * LEVEL_SECONDS >= LEAST_SECONDS
            && level_at(&left[first..end], QUIET) > expected
        {
            gaps.add(first as i64 * length..end as i64 * length, 0);
        }
        first = end;
    }
    Ok(gaps)
}

/// Zero if there are no `levels`.
fn level_at(levels: &[f32], share: f32) -> f32 {
    quantile(levels.iter().map(|&level| level.into()), share).unwrap_or(0.0) as f32
}
