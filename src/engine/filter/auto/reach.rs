//! Shortens the tail in the highest bands, where the echo soon sinks under the noise.

use super::layout::Layout;
use crate::dsp::level::TINY;

/// How long the band's loudest moment is remembered.
const PEAK_SECONDS: f32 = 1.0;
/// How fast the error's floor may rise, in nepers a second.
const RISE_PER_SECOND: f32 = 0.2;
/// The echo that is left out stays below this share of the floor, even at the peak.
const LEFT_OUT: f32 = 0.5;

/// One chunk of bins.
#[derive(Clone, Copy)]
pub(super) struct Reach {
    peak: f32,
    floor: f32,
}

impl Default for Reach {
    fn default() -> Self {
        Self {
            peak: 0.0,
            floor: f32::MAX,
        }
    }
}

impl Reach {
    /// Takes a block's powers of the microphone and of the error.
    pub fn update(&mut self, heard: f32, error: f32, layout: &Layout) {
        let format = layout.format;
        self.peak = (self.peak * (1.0 - format.smoothing(PEAK_SECONDS))).max(heard + TINY);
        self.floor =
            (self.floor * (1.0 + RISE_PER_SECOND * format.block_seconds())).min(error + TINY);
    }

    /// The partitions that the assumed room takes to decay from the peak to the floor. Real rooms
    /// decay faster than that in these bands.
    pub fn partitions(&self, layout: &Layout) -> usize {
        let needed = LEFT_OUT * self.floor / self.peak * layout.shares[0];
        layout
            .shares
            .partition_point(|&share| share > needed)
            .max(2)
    }
}
