//! Cuts a take into pieces that can be worked on side by side.
//!
//! The cuts depend on the take alone, so the result is the same on any number of cores.

use std::ops::Range;

use crate::take::Take;

/// Longer stretches would gain little, and need more memory and a stiller room.
const STRETCH_SECONDS: f32 = 48.0;
/// An engine must learn the room again for each part, so shorter ones would waste more.
const PART_STRETCHES: usize = 3;
/// An engine starts this long before it is needed, since the room rings with what was played before.
const RUN_UP_SECONDS: f32 = 2.0;

/// The equal pieces of `length` samples that are each solved as a whole.
pub(crate) fn stretches(length: i64, take: Take) -> impl Iterator<Item = Range<i64>> + use<> {
    let count = (length as u64).div_ceil(take.samples(STRETCH_SECONDS) as u64) as i64;
    (0..count).map(move |index| index * length / count..(index + 1) * length / count)
}

/// Stretches of one microphone that one engine runs through.
pub(crate) struct Part<'a> {
    pub take: Take<'a>,
    pub stretches: Vec<Range<i64>>,
}

impl<'a> Part<'a> {
    /// A take's parts in order. Even an empty one has a part.
    pub fn all_of(take: Take<'a>) -> impl Iterator<Item = Self> {
        let all = Vec::from_iter(stretches(take.length(), take));
        let count = all.len().div_ceil(PART_STRETCHES).max(1);
        (0..count).map(move |index| Self {
            take,
            stretches: all[index * all.len() / count..(index + 1) * all.len() / count].into(),
        })
    }

    pub fn span(&self) -> Range<i64> {
        let ends = self.stretches.first().zip(self.stretches.last());
        ends.map_or(0..0, |(first, last)| first.start..last.end)
    }

    /// What an engine runs over, if it is needed for a `margin` in seconds on both sides too.
    pub fn with_run_up(&self, margin: f32) -> Range<i64> {
        let (take, span) = (self.take, self.span());
        let start = span.start - take.samples(RUN_UP_SECONDS + margin);
        start.max(0)..(span.end + take.samples(margin)).min(take.length())
    }
}
