//! The long frames in which the signals are compared at all lags, before any filter is placed.

use std::f32::consts::PI;

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::simd::vectorized;
use anecho_dsp::transform::{Spectrum, Transform};

use crate::Format;

/// Frames of 64 ms, overlapping by half. Their bins are 16 Hz apart.
pub(crate) const HOP_BLOCKS: usize = 6;
/// Rumble and hum tell nothing of where a sound came from.
const LOWEST_BIN: usize = 8;

/// The frames that it takes to reach `seconds` back.
pub(crate) fn frames_in(format: Format, seconds: f32) -> usize {
    format.blocks(seconds).div_ceil(HOP_BLOCKS) + 1
}

pub(crate) struct Analyser {
    window: Floats,
    frame: Floats,
    transform: Transform,
    spectrum: Spectrum,
}

impl Analyser {
    pub fn new(format: Format) -> Self {
        let size = 2 * HOP_BLOCKS * format.block();
        Self {
            window: (0..size)
                .map(|n| (PI * (n as f32 + 0.5) / size as f32).sin())
                .collect(),
            frame: zeros(size),
            transform: Transform::new(size),
            spectrum: Spectrum::new(size),
        }
    }

    pub fn size(&self) -> usize {
        self.frame.len()
    }

    /// The spectrum of the sum of frames of [`size`](Self::size) samples.
    pub fn analyse<'a>(&mut self, frames: impl Iterator<Item = &'a [f32]>) -> &Spectrum {
        self.frame.fill(0.0);
        for samples in frames {
            vectorized!({
                for (sum, sample) in self.frame.iter_mut().zip(samples) {
                    *sum += sample;
                }
            });
        }
        (self.transform).forward_windowed(&self.frame, &self.window, &mut self.spectrum);
        self.spectrum.re[..LOWEST_BIN].fill(0.0);
        self.spectrum.im[..LOWEST_BIN].fill(0.0);
        &self.spectrum
    }
}
