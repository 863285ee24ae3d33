//! Reference channels that repeat the first one, as a mono feed on a stereo bus does.
//!
//! Such a channel is fed silence, which halves the work, and the first channel's paths learn the
//! sum of both. They go on from there if it ever differs.

use super::filters::Filters;

impl Filters {
    /// `same_as_first` is whether each channel has repeated the first since the input was cleared.
    /// Returns whether what the filters are fed has changed.
    pub fn follow_duplicates(&mut self, same_as_first: &[bool]) -> bool {
        let before = self.merged;
        for (merged, same) in self.merged.iter_mut().zip(same_as_first) {
            *merged &= same;
        }
        self.merged != before
    }
}
