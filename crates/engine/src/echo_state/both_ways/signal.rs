//! The frames of one signal, and their weights.

use anecho_dsp::least_squares::Cell;
use anecho_dsp::level::TINY;
use anecho_dsp::simd::{LANES, Lanes, sum, vectorized};
use anecho_dsp::transform::Spectrum;

/// The vectors of bins, which reach 2.2 kHz. Above that a voice tells little more.
pub(super) const CHUNKS: usize = 9;
/// The share of a frame in a bin's usual power.
const USUAL_SHARE: f32 = 0.02;
/// A steady sound keeps this share of its power in the same bins from one frame to the next. The
/// start of a note changes fewer frames in a row than the next number.
const STEADY: f32 = 0.8;
const CHANGING_HOPS: usize = 3;

#[derive(Clone, Copy, Default)]
pub(super) struct Frame {
    pub cells: [Cell; CHUNKS],
    pub powers: [Lanes; CHUNKS],
    /// For when this signal is the target.
    pub weights: [Lanes; CHUNKS],
}

/// One signal's latest frames.
#[derive(Clone)]
pub(super) struct Signal {
    frames: Box<[Frame]>,
    newest: usize,
    pub usual: [Lanes; CHUNKS],
    /// How many of the newest frames are digital silence.
    silent: usize,
    /// How many of them differ from the one before.
    changing: usize,
}

impl Signal {
    /// Keeps so many `frames`.
    pub fn new(frames: usize) -> Self {
        Self {
            frames: vec![Frame::default(); frames + 1].into(),
            newest: 0,
            usual: Default::default(),
            silent: usize::MAX,
            changing: 0,
        }
    }

    fn index(&self, hops: usize) -> usize {
        let index = self.newest + hops;
        index.checked_sub(self.frames.len()).unwrap_or(index)
    }

    /// Counts from the last frame but one, since a frame's weights depend on the next.
    pub fn ago(&self, hops: usize) -> &Frame {
        &self.frames[self.index(hops + 1)]
    }

    pub fn is_silent(&self) -> bool {
        self.silent >= self.frames.len()
    }

    /// Whether the spectrum has changed in each of the last hops, as no held note's does.
    pub fn is_changing(&self) -> bool {
        self.changing >= CHANGING_HOPS
    }

    /// `None` is digital silence.
    pub fn push(&mut self, spectrum: Option<&Spectrum>) {
        self.newest = self.index(self.frames.len() - 1);
        let frame = &mut self.frames[self.newest];
        (*frame, self.silent) = (Frame::default(), self.silent.saturating_add(1));
        if let Some(spectrum) = spectrum {
            vectorized!(|simd| {
                for chunk in 0..CHUNKS {
                    let cell = spectrum.chunk(simd, chunk);
                    (frame.cells[chunk], frame.powers[chunk]) = (cell.lanes(), cell.power().lanes);
                    (cell.power() + TINY).follow_in(&mut self.usual[chunk], USUAL_SHARE);
                }
            });
            self.silent = 0;
        }
        let [now, before] = [0, 1].map(|hops| bins(&self.frames[self.index(hops)].powers));
        let shared: f32 = now.iter().zip(before).map(|(a, b)| a.min(*b)).sum();
        let changes = shared < STEADY * 0.5 * (sum(now) + sum(before));
        self.changing = if changes {
            self.changing.saturating_add(1)
        } else {
            0
        };
        // Digital silence is a gate or a mute, and keeps its weights of zero.
        if self.ago(0).powers.iter().any(|powers| sum(&powers.0) > 0.0) {
            self.frames[self.index(1)].weights = self.weights();
        }
    }

    /// The inverse of the power around each cell of the last frame but one.
    fn weights(&self) -> [Lanes; CHUNKS] {
        let [next, own, before] = [0, 1, 2].map(|hops| bins(&self.frames[self.index(hops)].powers));
        let mut powers = [0.0; CHUNKS * LANES + 2];
        for (bin, power) in powers[1..][..own.len()].iter_mut().enumerate() {
            *power = own[bin] + 0.5 * (next[bin] + before[bin]);
        }
        // No cell is taken for quieter than 40 dB under its bin, or 60 dB under the band.
        let usual = bins(&self.usual);
        let least = 1e-6 * sum(usual) / usual.len() as f32 + TINY;
        let weight = |bin: usize| 1.0 / (sum(&powers[bin..bin + 3]) + 1e-4 * usual[bin] + least);
        bytemuck::cast(std::array::from_fn::<f32, { CHUNKS * LANES }, _>(weight))
    }

    pub fn clear(&mut self) {
        self.frames.fill(Frame::default());
        (self.usual, self.silent, self.changing) = (Default::default(), usize::MAX, 0);
    }
}

pub(super) fn bins(chunks: &[Lanes; CHUNKS]) -> &[f32] {
    bytemuck::cast_slice(chunks)
}
