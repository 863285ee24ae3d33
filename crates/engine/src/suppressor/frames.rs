//! The suppressor's short-time transform, and the buffers that all microphones share.
//!
//! The analysis window is four blocks long, to tell a voice's harmonics apart, but peaks one block
//! from its end. Only the last two blocks are synthesised, so the delay is one block.

use std::f32::consts::FRAC_PI_2;

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::noise::Noise;
use anecho_dsp::simd::{LANES, Lanes, energy, vectorized};
use anecho_dsp::transform::{Spectrum, Transform};
use anecho_dsp::vector::Vectors;

use super::bands::{Bands, ByBand};
use crate::Format;

/// The network runs once in this many blocks.
pub(super) const STEP_BLOCKS: usize = 2;

pub(super) fn size(format: Format) -> usize {
    4 * format.block()
}

#[derive(Clone, Copy)]
pub(super) enum Place {
    Signal,
    Echo,
    Missed,
}

pub(super) struct Scratch {
    pub transform: Transform,
    /// Scaled so that white noise of unit power has unit power in each bin.
    analysis: Floats,
    synthesis: Floats,
    /// What the filter leaves, its estimate, and what of that was not subtracted.
    pub signal: Spectrum,
    pub echo: Spectrum,
    pub missed: Spectrum,
    pub spectrum: Spectrum,
    /// Gives noise of a bin's power the level that it has after analysis and synthesis.
    noise_scale: f32,
    /// In these frames' bins, and in the filter's.
    pub bands: Bands,
    pub filter_bands: Bands,
    /// By vector of bins: the share of the signal's amplitude that is removed, and the power of the
    /// noise that takes its place.
    pub changes: Box<[[Lanes; 2]]>,
    pub samples: Floats,
}

impl Scratch {
    pub fn new(format: Format) -> Self {
        let (size, block) = (size(format), format.block());
        let quarter_sine =
            |n: usize, length: usize| (FRAC_PI_2 * (n as f32 + 0.5) / length as f32).sin();
        let rising = (0..size - block).map(|n| quarter_sine(n, size - block));
        let window: Vec<f32> = rising
            .chain((0..block).rev().map(|n| quarter_sine(n, block)))
            .collect();
        let scale = energy(&window).sqrt().recip();
        let analysis: Floats = window.iter().map(|weight| weight * scale).collect();
        let hann = (0..2 * block).map(|n| quarter_sine(n, block).powi(2));
        let synthesis: Floats = hann
            .zip(&analysis[size - 2 * block..])
            .map(|(hann, analysis)| hann / analysis)
            .collect();
        Self {
            transform: Transform::new(size),
            noise_scale: (0.5 * (size * block) as f32 / energy(&synthesis)).sqrt(),
            analysis,
            synthesis,
            signal: Spectrum::new(size),
            echo: Spectrum::new(size),
            missed: Spectrum::new(size),
            spectrum: Spectrum::new(size),
            bands: Bands::new(format.sample_rate(), size / 2),
            filter_bands: Bands::new(format.sample_rate(), block),
            changes: vec![Default::default(); size / 2 / LANES].into(),
            samples: zeros(size),
        }
    }

    /// Analyses a frame into the spectrum of a `place`.
    pub fn analyse(&mut self, frame: &[f32], place: Place) {
        let spectrum = match place {
            Place::Signal => &mut self.signal,
            Place::Echo => &mut self.echo,
            Place::Missed => &mut self.missed,
        };
        self.transform
            .forward_windowed(frame, &self.analysis, spectrum);
    }

    pub fn signal_power(&self) -> ByBand {
        let [power] = vectorized!(|simd| self.bands.means(
            simd,
            #[inline(always)]
            |chunk| [self.signal.chunk(simd, chunk).power()]
        ));
        power
    }

    /// Adds to two blocks of `correction` the noise of the `changes`, and with `subtract` minus what
    /// they remove from the signal.
    pub fn add_correction(&mut self, subtract: bool, noise: &mut Noise, correction: &mut [f32]) {
        let spectrum = &mut self.spectrum;
        vectorized!(|simd| {
            noise.fill_pair(&mut spectrum.re, &mut spectrum.im);
            for (chunk, &[removed, fill]) in self.changes.iter().enumerate() {
                let fill = simd.load(fill).sqrt() * self.noise_scale;
                let comfort = spectrum.chunk(simd, chunk).scaled(fill);
                let change = simd.load(removed) * -f32::from(subtract);
                spectrum.set_chunk(
                    chunk,
                    comfort.plus_scaled(self.signal.chunk(simd, chunk), change),
                );
            }
        });
        let frame = self.transform.inverse(spectrum);
        let end = &frame[frame.len() - correction.len()..];
        vectorized!({
            for ((sum, sample), weight) in correction.iter_mut().zip(end).zip(&self.synthesis) {
                *sum += sample * weight;
            }
        });
    }
}
