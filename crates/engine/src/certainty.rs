//! How sure a learnt response is, so that an engine that starts from it goes on where the last one
//! stopped.

use anecho_dsp::simd::{LANES, Lanes};

use crate::Format;
use crate::format::{FRAME_BLOCKS, HIGHEST_REFINED_HZ};

/// The weight of the audio behind one response, by frequency: the diagonal of Refine's normal
/// equations, which is the inverse of the variance that each tap would have if the others were known.
#[derive(Clone, Debug, PartialEq)]
pub struct Certainty(pub [f32; Self::BINS]);

impl Default for Certainty {
    /// Nothing is known of the response's error.
    fn default() -> Self {
        Self([0.0; Self::BINS])
    }
}

impl Certainty {
    /// They are evenly spaced up to the highest frequency that is refined, at every sample rate.
    pub const BINS: usize = 1024;

    /// Where one of the solver's bins lies on that scale.
    fn position(bin: usize, format: Format) -> usize {
        let hertz = (bin as f32 + 0.5) / (FRAME_BLOCKS as f32 * format.block_seconds());
        ((hertz / HIGHEST_REFINED_HZ * Self::BINS as f32) as usize).min(Self::BINS - 1)
    }

    /// For one of the solver's vectors of bins.
    pub(crate) fn lanes(&self, chunk: usize, format: Format) -> Lanes {
        Lanes(std::array::from_fn(|lane| {
            self.0[Self::position(chunk * LANES + lane, format)]
        }))
    }

    /// From a value for each of the solver's bins, lowest first.
    pub(crate) fn from_bins(values: impl Iterator<Item = f32>, format: Format) -> Self {
        let mut certainty = Self::default();
        for (bin, value) in values.enumerate() {
            let [from, to] = [bin, bin + 1].map(|bin| Self::position(bin, format));
            certainty.0[from..to.max(from + 1)].fill(value);
        }
        certainty
    }

    /// The frequency up to which the response was solved. One of unknown certainty counts as whole.
    pub(crate) fn highest_hz(&self) -> f32 {
        let last = self.0.iter().rposition(|&value| value > 0.0);
        HIGHEST_REFINED_HZ * last.map_or(1.0, |last| (last + 1) as f32 / Self::BINS as f32)
    }

    /// Whether the response was solved from any audio.
    pub fn is_known(&self) -> bool {
        self.0.iter().any(|&value| value > 0.0)
    }
}
