//! The fixed filter that Refine's solver hands to the audio thread.

use anecho_dsp::floats::Floats;
use anecho_dsp::least_squares::Cell;

use super::source::Source;

/// One microphone's paths, in the Kalman filter's partitions and its lowest bins.
pub(crate) struct RefinedFilter {
    pub sources: Vec<Source>,
    /// By source, then by vector of bins, then by partition.
    pub weights: Vec<Cell>,
    pub partitions: usize,
    /// By bin, from 0 to 1: how far it has proven better than the Kalman filter, and than no filter.
    pub shares: Floats,
    pub shares_alone: Floats,
    /// Whether it has proven that there is an echo at all.
    pub proves_echo: bool,
    /// The share of the echo's power that comes after the Kalman filter's end.
    pub share_beyond_tail: f32,
    /// How much less it leaves than the Kalman filter, and than no filter.
    pub gains_db: [f32; 2],
}

impl RefinedFilter {
    /// Each source with its partitions in one vector of bins.
    #[inline(always)]
    pub fn paths(&self, chunk: usize) -> impl Iterator<Item = (Source, &[Cell])> {
        let chunks = self.shares.lanes().len();
        let weights = (self.weights.chunks_exact(self.partitions).skip(chunk)).step_by(chunks);
        self.sources.iter().copied().zip(weights)
    }
}
