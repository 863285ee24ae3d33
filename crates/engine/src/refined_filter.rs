//! The fixed filter that Refine's solver hands to the audio thread.

use anecho_dsp::floats::Floats;
use anecho_dsp::least_squares::Cell;
use anecho_dsp::simd::{LANES, energy};
use anecho_dsp::transform::{Spectrum, Transform};

use crate::format::HIGHEST_REFINED_HZ;
use crate::{Certainty, Format, alignment};

/// A vector of bins ends where this share of its energy is left.
const NEGLIGIBLE: f32 = 1e-6;
/// Shares that jump from bin to bin would ring around the block, so they fade out over the top bins.
const EDGE_BINS: f32 = 5.0;

/// One microphone's impulse responses.
#[derive(Clone, Default)]
pub(crate) struct Response {
    /// The first tap's lag in samples, on the scale of the [origin](crate::reports::Placement).
    pub start: isize,
    /// By reference channel. One that has no path is empty.
    pub paths: Vec<Vec<f32>>,
    /// By reference channel.
    pub certainties: Vec<Certainty>,
}

impl Response {
    pub fn energy(&self) -> f32 {
        self.paths.iter().map(|path| energy(path)).sum()
    }

    /// Adds what `other` has from this one's start on.
    pub fn add(&mut self, other: &Self) {
        let by = other.start - self.start;
        for (path, other) in self.paths.iter_mut().zip(&other.paths) {
            let (first, other) = (
                by.max(0) as usize,
                other.get((-by).max(0) as usize..).unwrap_or_default(),
            );
            path.resize(path.len().max(first + other.len()), 0.0);
            path[first..]
                .iter_mut()
                .zip(other)
                .for_each(|(sum, tap)| *sum += tap);
        }
    }
}

/// A response in partitions like the Kalman filter's, and in its lowest bins.
pub(crate) struct RefinedFilter {
    pub response: Response,
    /// The most that any vector of bins has.
    pub partitions: usize,
    /// By reference channel and then by vector of bins, each as long as it needs to be.
    weights: Vec<Vec<Cell>>,
    /// By bin, from 0 to 1: how far it has proven better than the Kalman filter.
    pub shares: Floats,
    /// The lag at which the echo starts.
    pub onset: Option<isize>,
    /// How much less it leaves than the Kalman filter.
    pub gain_db: f32,
    /// Whether it models the device well.
    pub is_faithful: bool,
}

impl RefinedFilter {
    /// The Kalman filter's vectors of bins that are refined.
    pub fn chunks(format: Format) -> usize {
        let bins = (2.0 * HIGHEST_REFINED_HZ * format.block_seconds()).round() as usize;
        bins.min(format.block()) / LANES
    }

    /// A filter that is trusted in every bin. `transform` is two blocks long.
    pub fn new(response: Response, format: Format, transform: &mut Transform) -> Self {
        let (block, chunks) = (format.block(), Self::chunks(format));
        let (mut weights, mut spectrum) = (Vec::new(), Spectrum::new(2 * block));
        for path in &response.paths {
            let mut runs = vec![Vec::new(); chunks];
            for taps in path.chunks(block) {
                transform.forward_padded(taps, &mut spectrum);
                for (chunk, run) in runs.iter_mut().enumerate() {
                    run.push([spectrum.re.lanes()[chunk], spectrum.im.lanes()[chunk]]);
                }
            }
            for run in &mut runs {
                let mut spare = NEGLIGIBLE * energy(bytemuck::cast_slice(run));
                let matters = |cell: &Cell| {
                    spare -= energy(bytemuck::cast_slice(cell));
                    spare < 0.0
                };
                run.truncate(run.iter().rposition(matters).map_or(0, |last| last + 1));
            }
            weights.append(&mut runs);
        }
        let onset = alignment::onset(response.paths.iter().map(Vec::as_slice), format);
        let bins = chunks * LANES;
        let edge = if bins == block { 1.0 } else { EDGE_BINS };
        let shares = (0..bins).map(|bin| ((bins - bin) as f32 / edge).min(1.0));
        Self {
            partitions: weights.iter().map(Vec::len).max().unwrap_or(0),
            weights,
            shares: shares.collect(),
            onset: onset.map(|onset| response.start + onset as isize),
            gain_db: 0.0,
            is_faithful: true,
            response,
        }
    }

    /// A channel's weights in each vector of bins.
    #[inline(always)]
    pub fn runs(&self, reference: usize) -> &[Vec<Cell>] {
        let chunks = self.shares.lanes().len();
        &self.weights[reference * chunks..][..chunks]
    }
}
