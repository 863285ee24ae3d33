//! Cheap fits of a few chunks, which choose the filter's frames and taps.

use std::ops::Range;

use anecho_dsp::least_squares::FUTURE_FRAMES;
use anecho_dsp::simd::LANES;
use rayon::prelude::*;

use super::chunk_filter::ChunkFilter;
use super::spectra::{Shape, Spectra};
use super::stretch::{REACH_SECONDS, Stretch};

/// The chunks are spread evenly in pitch over the band in which most echo lies.
const CHUNKS: usize = 10;
const BAND_HZ: [f32; 2] = [200.0, 3600.0];
const WIDE_HZ: f32 = 12_000.0;
/// The shortest hop and the longest, in the engine's blocks: about 21 and 85 ms.
const HOP_BLOCKS: [usize; 2] = [4, 16];
/// The frames are made longer until a channel has no more taps than the first, and all have no
/// more than the second. Short frames see more of the talker's pauses, but the work grows with the
/// square of the taps.
const MOST_TAPS: [usize; 2] = [48, 64];
/// A filter that spans more than this share of the stretch cannot be determined.
const MOST_SHARE: f32 = 0.25;
/// A tap is worth its place if the data determines this share of it.
const WORTHWHILE: f32 = 0.08;

pub(super) struct Pilot {
    pub spectra: Spectra,
    pub filters: Vec<ChunkFilter>,
    top_hz: f32,
}

impl Pilot {
    pub fn new(stretch: &Stretch, shape: &Shape) -> Self {
        Self::up_to(BAND_HZ[1], stretch, shape)
    }

    /// One that also takes in the treble, where a voice hides little of the echo.
    pub fn widened(&self, stretch: &Stretch) -> Self {
        let top_hz = WIDE_HZ.min(0.45 * stretch.take.rate() as f32);
        Self::up_to(top_hz, stretch, &self.spectra.shape)
    }

    /// The same chunks of a stretch that follows another course.
    pub fn refitted(&self, stretch: &Stretch) -> Self {
        Self::up_to(self.top_hz, stretch, &self.spectra.shape)
    }

    fn up_to(top_hz: f32, stretch: &Stretch, shape: &Shape) -> Self {
        let spectra = stretch.analyse(shape, top_hz);
        let hz =
            |index: usize| BAND_HZ[0] * (top_hz / BAND_HZ[0]).powf(index as f32 / CHUNKS as f32);
        let mut chunks: Vec<_> = (0..CHUNKS)
            .map(|index| (hz(index) / spectra.chunk_hz) as usize)
            .collect();
        chunks.dedup();
        let filters = chunks
            .into_par_iter()
            .map(|chunk| ChunkFilter::new(&spectra, chunk))
            .collect();
        Self {
            spectra,
            filters,
            top_hz,
        }
    }

    /// The shape that a search of the whole reach, with the longest frames, suggests.
    pub fn first_shape(stretch: &Stretch) -> Shape {
        let [shortest, longest] = HOP_BLOCKS.map(|blocks| blocks * stretch.take.format.block());
        let most = MOST_SHARE * (stretch.span.end - stretch.span.start) as f32;
        let lag = |samples: f32| (samples / longest as f32).round() as isize;
        let rate = stretch.take.rate() as f32;
        let lags = lag((REACH_SECONDS.start * rate).max(-most / 2.0))
            ..lag((REACH_SECONDS.end * rate).min(most)) + 1;
        let lags = Self::new(stretch, &Shape { hop: longest, lags }).worthwhile_lags();
        let most_taps = MOST_TAPS[0].min(MOST_TAPS[1] / stretch.take.reference.channels());
        let mut hop = shortest;
        while hop < longest && lags.len() * longest / hop > most_taps {
            hop *= 2;
        }
        let ratio = (longest / hop) as isize;
        Shape {
            hop,
            lags: with_neighbours(lags.start * ratio..(lags.end - 1) * ratio + 1),
        }
    }

    /// This pilot's shape, without the taps at its ends that do nothing.
    pub fn trimmed_shape(&self) -> Shape {
        Shape {
            hop: self.spectra.shape.hop,
            lags: with_neighbours(self.worthwhile_lags()),
        }
    }

    fn worthwhile_lags(&self) -> Range<isize> {
        let lags = &self.spectra.shape.lags;
        // In the channel where it is most determined, and averaged over the chunks.
        let share = |lag: isize| {
            let in_channel = |channel: usize| {
                let tap = channel * lags.len() + (lag - lags.start) as usize;
                self.filters
                    .iter()
                    .map(|filter| filter.fit.determined[tap])
                    .sum::<f32>()
                    / self.filters.len() as f32
            };
            (0..self.spectra.references())
                .map(in_channel)
                .fold(0.0, f32::max)
        };
        let furthest = |outward: &mut dyn Iterator<Item = isize>| {
            let (mut total, mut best) = (0.0, (0.0, 0));
            for lag in outward {
                total += share(lag) - WORTHWHILE;
                if total > best.0 {
                    best = (total, lag);
                }
            }
            best.1
        };
        furthest(&mut (lags.start..0).rev())..furthest(&mut (1..lags.end)) + 1
    }

    /// The bins of all the frames that tell of the echo.
    pub fn cells(&self) -> usize {
        self.spectra.telling.max(1) * self.filters.len() * LANES
    }

    /// The mean logarithm of the errors' power. The better of two fits has the lower.
    pub fn cost(&self) -> f64 {
        let weights = self
            .filters
            .iter()
            .flat_map(|fit| &fit.weights)
            .flat_map(|lanes| lanes.0);
        let costs = weights
            .filter(|&weight| weight > 0.0)
            .map(|weight| -f64::from(weight.ln()));
        let (total, count) = costs.fold((0.0, 1.0), |(total, count), cost| {
            (total + cost, count + 1.0)
        });
        total / count
    }
}

/// Frames overlap, so even a single arrival needs the taps around its own.
fn with_neighbours(lags: Range<isize>) -> Range<isize> {
    let reach = FUTURE_FRAMES as isize;
    lags.start.min(-reach)..lags.end.max(reach + 1)
}
