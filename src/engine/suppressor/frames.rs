//! The suppressor's short-time transform, and the buffers that all microphones share.
//!
//! The analysis window is four blocks long, to tell a voice's harmonics apart, but peaks one block
//! from its end. Only the last two blocks are synthesised, so the delay is one block.

use std::f32::consts::FRAC_PI_2;
use std::ops::Range;

use crate::dsp::floats::{Floats, zeros};
use crate::dsp::noise::Noise;
use crate::dsp::ring::Ring;
use crate::dsp::simd::{LANES, Lanes, energy, vectorized};
use crate::dsp::transform::{Spectrum, Transform};
use crate::dsp::vector::Vectors;
use crate::engine::Format;

/// How many of the suppressor's bins span one of the filter's.
pub(super) const OVERSAMPLING: usize = 2;

pub(super) fn size(format: Format) -> usize {
    2 * OVERSAMPLING * format.block()
}

pub(super) fn chunks(format: Format) -> usize {
    size(format) / 2 / LANES
}

/// The number of bins below a frequency.
pub(super) fn bin_at(format: Format, hertz: f32) -> usize {
    ((hertz * size(format) as f32 / format.sample_rate() as f32) as usize).min(size(format) / 2)
}

/// For each chunk up to the band's end, the weights of a mean over the band.
pub(super) fn band_weights(format: Format, hertz: Range<f32>) -> Floats {
    let band = bin_at(format, hertz.start)..bin_at(format, hertz.end);
    (0..band.end)
        .map(|bin| f32::from(band.contains(&bin)) / band.len() as f32)
        .collect()
}

/// What the stages find out about a chunk of bins in the current frame: powers, but for the gain.
#[derive(Clone, Copy, Default)]
pub(super) struct Bins {
    /// What the filter leaves.
    pub signal: Lanes,
    /// The Kalman filter's estimate, and what of it was not subtracted.
    pub echo: Lanes,
    pub missed: Lanes,
    /// The echo that its uncertainty leaves, and the loudest that the levels allow.
    pub uncertain: Lanes,
    pub unmodelled: Lanes,
    /// The residual echo as predicted.
    pub predicted: Lanes,
    /// The most that it could be, whatever has been learnt.
    pub loudest: Lanes,
    /// The prediction, raised towards the loudest while no one is there who could be harmed.
    pub feared: Lanes,
    pub noise: Lanes,
    /// The noise to put in the place of what is suppressed: the floor, unless the signal is lower.
    pub fill: Lanes,
    pub gain: Lanes,
}

pub(super) struct Scratch {
    pub transform: Transform,
    /// Scaled so that white noise of unit power has unit power in each bin.
    analysis: Floats,
    synthesis: Floats,
    signal: Spectrum,
    pub spectrum: Spectrum,
    /// Gives noise of a bin's power the level that it has after analysis and synthesis.
    noise_scale: f32,
    pub bins: Box<[Bins]>,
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
            spectrum: Spectrum::new(size),
            bins: vec![Bins::default(); chunks(format)].into(),
            samples: zeros(size),
        }
    }

    /// Returns false, and does nothing, for digital silence.
    pub fn analyse_signal(&mut self, signal: &Ring) -> bool {
        let frame = signal.latest(self.analysis.len());
        if frame.iter().all(|&sample| sample == 0.0) {
            return false;
        }
        self.transform
            .forward_windowed(frame, &self.analysis, &mut self.signal);
        write_power(&self.signal, &mut self.bins, |bins| &mut bins.signal);
        true
    }

    /// `missed` is `None` if it is silent.
    pub fn analyse_echo(&mut self, echo: &Ring, missed: Option<&Ring>) {
        self.analyse(echo, |bins| &mut bins.echo);
        match missed {
            Some(missed) => self.analyse(missed, |bins| &mut bins.missed),
            None => (self.bins.iter_mut()).for_each(|bins| bins.missed = Lanes::default()),
        }
    }

    fn analyse(&mut self, ring: &Ring, place: impl Fn(&mut Bins) -> &mut Lanes) {
        let frame = ring.latest(self.analysis.len());
        (self.transform).forward_windowed(frame, &self.analysis, &mut self.spectrum);
        write_power(&self.spectrum, &mut self.bins, place);
    }

    /// Adds to two blocks of `correction` the noise that keeps the floor steady under the gains,
    /// and with `subtract` minus what the gains take from the signal.
    pub fn add_correction(&mut self, subtract: bool, noise: &mut Noise, correction: &mut [f32]) {
        let spectrum = &mut self.spectrum;
        vectorized!(|simd| {
            noise.fill_pair(&mut spectrum.re, &mut spectrum.im);
            for (chunk, bins) in self.bins.iter().enumerate() {
                let gap = simd.load(1.0).minus(bins.gain, bins.gain).max(0.0);
                let fill = (gap * bins.fill).sqrt() * self.noise_scale;
                let comfort = spectrum.chunk(simd, chunk).scaled(fill);
                let change = (simd.load(bins.gain) - 1.0) * f32::from(subtract);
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

fn write_power(spectrum: &Spectrum, bins: &mut [Bins], place: impl Fn(&mut Bins) -> &mut Lanes) {
    vectorized!(|simd| {
        for (chunk, bins) in bins.iter_mut().enumerate() {
            *place(bins) = spectrum.chunk(simd, chunk).power().lanes;
        }
    });
}
