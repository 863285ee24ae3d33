//! The short-time transform that the solver works in, and the way back to impulse responses.

use std::cell::OnceCell;

use crate::floats::Floats;
use crate::simd::{Lanes, vectorized};
use crate::transform::{Spectrum, Transform};
use crate::window::hann;

/// The real and imaginary parts of a vector of bins in one frame.
pub type Cell = [Lanes; 2];

/// A frame is this many hops long. With fewer, too much leaks between the bins.
const OVERLAP: usize = 4;
/// Frames overlap, so even a causal response reaches this many of the reference's next frames.
pub const FUTURE_FRAMES: usize = 2;

/// The lowest bins of a signal's frames, laid out so that each vector of bins is one slice in time.
pub struct Spectrogram {
    cells: Box<[Cell]>,
    frames: usize,
}

impl Spectrogram {
    pub fn new(chunks: usize, frames: usize) -> Self {
        Self {
            cells: vec![Cell::default(); chunks * frames].into(),
            frames,
        }
    }

    pub fn chunk(&self, chunk: usize) -> &[Cell] {
        &self.cells[chunk * self.frames..][..self.frames]
    }

    /// Each vector of bins, over all frames.
    pub fn chunks_mut(&mut self) -> std::slice::ChunksExactMut<'_, Cell> {
        self.cells.chunks_exact_mut(self.frames)
    }
}

/// Hann frames that overlap by three quarters.
pub struct ShortTimeTransform {
    window: Floats,
    /// Only a response needs it.
    lag_window: OnceCell<Floats>,
    transform: Transform,
    spectrum: Spectrum,
}

impl ShortTimeTransform {
    /// `hop` is a multiple of 8.
    pub fn new(hop: usize) -> Self {
        let size = Self::size_for(hop);
        Self {
            window: (0..size)
                .map(|n| hann((2 * n + 1) as f32 / size as f32 - 1.0))
                .collect(),
            lag_window: OnceCell::new(),
            transform: Transform::new(size),
            spectrum: Spectrum::new(size),
        }
    }

    pub fn size_for(hop: usize) -> usize {
        OVERLAP * hop
    }

    /// The samples in a frame, which has half as many bins.
    pub fn size(&self) -> usize {
        self.window.len()
    }

    pub fn hop(&self) -> usize {
        self.size() / OVERLAP
    }

    /// Transforms the first [`size`](Self::size) of `samples` into one frame of `spectrogram`.
    pub fn analyse(&mut self, samples: &[f32], spectrogram: &mut Spectrogram, frame: usize) {
        for (cells, cell) in spectrogram.chunks_mut().zip(self.cells(samples)) {
            cells[frame] = cell;
        }
    }

    /// The lowest `chunks` of all the whole frames in `samples`.
    pub fn spectrogram(&mut self, samples: &[f32], chunks: usize) -> Spectrogram {
        let frames = samples.windows(self.size()).step_by(self.hop());
        let mut spectrogram = Spectrogram::new(chunks, frames.len());
        for (frame, samples) in frames.enumerate() {
            self.analyse(samples, &mut spectrogram, frame);
        }
        spectrogram
    }

    /// One frame, from its lowest bins up.
    pub fn cells(&mut self, samples: &[f32]) -> impl Iterator<Item = Cell> {
        (self.transform).forward_windowed(samples, &self.window, &mut self.spectrum);
        let Spectrum { re, im } = &self.spectrum;
        (re.lanes().iter().zip(im.lanes())).map(|(&re, &im)| [re, im])
    }

    /// Adds the frame with these lowest bins to the first [`size`](Self::size) of `samples`.
    /// Done for every frame, that undoes [`analyse`](Self::analyse).
    pub fn synthesise(&mut self, cells: impl Iterator<Item = Cell>, samples: &mut [f32]) {
        /// The squares of the overlapping windows add up to the inverse of this.
        const SCALE: f32 = 8.0 / (3 * OVERLAP) as f32;
        let frame = invert(&mut self.transform, &mut self.spectrum, cells);
        vectorized!({
            for ((sample, value), weight) in samples.iter_mut().zip(frame).zip(&self.window) {
                *sample += SCALE * value * weight;
            }
        });
    }

    /// Adds to `response` what one column's unknowns stand for. `unknowns` gives them from the
    /// lowest bins up, and the column is the reference `lag` frames ago.
    pub fn add_response(
        &mut self,
        unknowns: impl Iterator<Item = Cell>,
        lag: isize,
        response: &mut [f32],
    ) {
        let (size, centre) = (self.size() as isize, lag * self.hop() as isize);
        let frame = invert(&mut self.transform, &mut self.spectrum, unknowns);
        let within = |from: isize, to: isize| {
            let [from, to] = [from, to].map(|tap| tap.clamp(0, response.len() as isize));
            from as usize..to as usize
        };
        let (before, after) = (
            within(centre - size + 1, centre),
            within(centre, centre + size),
        );
        let lag_window = self.lag_window.get_or_init(|| lag_window(frame.len()));
        // A frame's end stands for the lags before the centre, with the sign changed.
        for (taps, origin) in [(before, centre - size), (after, centre)] {
            let Some(first) = (!taps.is_empty()).then(|| (taps.start as isize - origin) as usize)
            else {
                continue;
            };
            let weights = &lag_window[(taps.start as isize - centre + size) as usize..];
            vectorized!({
                for ((tap, value), weight) in
                    response[taps].iter_mut().zip(&frame[first..]).zip(weights)
                {
                    *tap += value * weight;
                }
            });
        }
    }
}

/// The window's correlation with itself, from a frame before its centre to a frame after: how much of
/// a frame's response at each lag survives analysis and synthesis. The first half is negated.
fn lag_window(size: usize) -> Floats {
    let at = |index: usize| {
        let x = index.abs_diff(size) as f64 / size as f64;
        let (sine, cosine) = (std::f64::consts::TAU * x).sin_cos();
        let share = ((1.0 - x) * (2.0 + cosine) / 3.0 + sine / std::f64::consts::TAU) as f32;
        if index < size { -share } else { share }
    };
    (0..2 * size).map(at).collect()
}

/// The frame with these lowest bins, and no others.
fn invert<'a>(
    transform: &'a mut Transform,
    spectrum: &mut Spectrum,
    cells: impl Iterator<Item = Cell>,
) -> &'a [f32] {
    spectrum.clear();
    let bins = spectrum
        .re
        .lanes_mut()
        .iter_mut()
        .zip(spectrum.im.lanes_mut());
    for ((re, im), cell) in bins.zip(cells) {
        [*re, *im] = cell;
    }
    transform.inverse(spectrum)
}
