//! The long frames in which the signals are compared at all lags, before any filter is placed.

use std::f32::consts::PI;

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::ring::Ring;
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

    /// The spectrum of a frame of [`size`](Self::size) samples.
    pub fn analyse(&mut self, frame: &[f32]) -> &Spectrum {
        (self.transform).forward_windowed(frame, &self.window, &mut self.spectrum);
        without_rumble(&mut self.spectrum)
    }

    /// That of the sum of such frames.
    pub fn analyse_sum<'a>(&mut self, frames: impl Iterator<Item = &'a [f32]>) -> &Spectrum {
        self.frame.fill(0.0);
        for samples in frames {
            vectorized!({
                for (sum, sample) in self.frame.iter_mut().zip(samples) {
                    *sum += sample;
                }
            });
        }
        (self.transform).forward_windowed(&self.frame, &self.window, &mut self.spectrum);
        without_rumble(&mut self.spectrum)
    }

    /// As `analyse`, or `None` for digital silence.
    pub fn analyse_sound(&mut self, frame: &[f32]) -> Option<&Spectrum> {
        (frame.iter().any(|&sample| sample != 0.0)).then(|| self.analyse(frame))
    }
}

fn without_rumble(spectrum: &mut Spectrum) -> &Spectrum {
    spectrum.re[..LOWEST_BIN].fill(0.0);
    spectrum.im[..LOWEST_BIN].fill(0.0);
    spectrum
}

/// The reference's latest frame, analysed once for every stage of both slots. It also sets the
/// blocks in which those stages analyse their other signals.
pub struct ReferenceFrames {
    analyser: Analyser,
    /// By channel, and whether it sounds.
    spectra: Box<[(Spectrum, bool)]>,
    phase: usize,
}

impl ReferenceFrames {
    /// Allocates.
    pub fn new(format: Format) -> Self {
        let analyser = Analyser::new(format);
        let channel = |_| (Spectrum::new(analyser.size()), false);
        Self {
            spectra: (0..format.references()).map(channel).collect(),
            analyser,
            phase: 0,
        }
    }

    /// The samples that each ring must hold.
    pub fn size(&self) -> usize {
        self.analyser.size()
    }

    /// Takes the block that the rings end with.
    pub fn advance(&mut self, references: &[Ring]) {
        self.phase = (self.phase + 1) % HOP_BLOCKS;
        if self.phase > 0 {
            return;
        }
        let size = self.size();
        for ((spectrum, sounds), ring) in self.spectra.iter_mut().zip(references) {
            *sounds = (self.analyser.analyse_sound(ring.latest(size))).is_some();
            std::mem::swap(spectrum, &mut self.analyser.spectrum);
        }
    }

    /// The blocks since the latest frame ended.
    pub(crate) fn phase(&self) -> usize {
        self.phase
    }

    /// By channel. It is `None` for one that is silent or `merged`.
    pub(crate) fn spectra(&self, merged: &[bool]) -> impl Iterator<Item = Option<&Spectrum>> {
        let channels = self.spectra.iter().zip(merged);
        channels.map(|((spectrum, sounds), merged)| (*sounds && !merged).then_some(spectrum))
    }

    pub(crate) fn clear(&mut self) {
        self.phase = 0;
    }
}
