//! The suppressor's short-time transform, and the buffers that all microphones share.
//!
//! The analysis window is four blocks long, to tell a voice's harmonics apart, but peaks one block
//! from its end. Only the last two blocks are synthesised, so the delay is one block.

use std::f32::consts::FRAC_PI_2;

use crate::dsp::noise::Noise;
use crate::dsp::ring::Ring;
use crate::dsp::simd::{energy, larger, vectorized};
use crate::dsp::transform::{Spectrum, Transform, padded_bins, zeros};
use crate::engine::Format;

/// How many of the suppressor's bins span one of the filter's.
pub(super) const OVERSAMPLING: usize = 2;

pub(super) fn size(format: Format) -> usize {
    2 * OVERSAMPLING * format.block()
}

pub(super) fn bins(format: Format) -> usize {
    padded_bins(size(format))
}

/// The bin at a frequency, or the last one.
pub(super) fn bin_at(format: Format, hertz: f32) -> usize {
    ((hertz * size(format) as f32 / format.sample_rate() as f32) as usize).min(size(format) / 2)
}

pub(in crate::engine) struct Workshop {
    pub(super) transform: Transform,
    /// Scaled so that white noise of unit power has unit power in each bin.
    analysis: Box<[f32]>,
    synthesis: Box<[f32]>,
    signal: Spectrum,
    pub(super) spectrum: Spectrum,
    /// Gives noise of a bin's power the level that it has after analysis and synthesis.
    noise_scale: f32,
    pub(super) signal_power: Box<[f32]>,
    pub(super) echo_power: Box<[f32]>,
    pub(super) missed_power: Box<[f32]>,
    pub(super) samples: Box<[f32]>,
}

impl Workshop {
    pub fn new(format: Format) -> Self {
        let (size, block) = (size(format), format.block());
        let quarter_sine =
            |n: usize, length: usize| (FRAC_PI_2 * (n as f32 + 0.5) / length as f32).sin();
        let rising = (0..size - block).map(|n| quarter_sine(n, size - block));
        let window: Vec<f32> = rising
            .chain((0..block).rev().map(|n| quarter_sine(n, block)))
            .collect();
        let scale = energy(&window).sqrt().recip();
        let analysis: Box<[f32]> = window.iter().map(|weight| weight * scale).collect();
        let hann = (0..2 * block).map(|n| quarter_sine(n, block).powi(2));
        let synthesis: Box<[f32]> = hann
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
            signal_power: zeros(bins(format)),
            echo_power: zeros(bins(format)),
            missed_power: zeros(bins(format)),
            samples: zeros(size),
        }
    }

    /// Returns false, and does nothing, for digital silence.
    pub(super) fn analyse_signal(&mut self, signal: &Ring) -> bool {
        let frame = signal.latest(self.analysis.len());
        if frame.iter().all(|&sample| sample == 0.0) {
            return false;
        }
        self.transform
            .forward_windowed(frame, &self.analysis, &mut self.signal);
        vectorized!({ self.signal.write_power(&mut self.signal_power) });
        true
    }

    pub(super) fn analyse_echo(&mut self, echo: &Ring, missed: &Ring) {
        for (ring, power) in [
            (echo, &mut self.echo_power),
            (missed, &mut self.missed_power),
        ] {
            let frame = ring.latest(self.analysis.len());
            if energy(frame) == 0.0 {
                power.fill(0.0);
            } else {
                self.transform
                    .forward_windowed(frame, &self.analysis, &mut self.spectrum);
                vectorized!({ self.spectrum.write_power(power) });
            }
        }
    }

    /// Adds to two blocks of `correction` the noise that keeps the `floor` steady under `gains`,
    /// and with `subtract` minus what the gains take from the signal.
    pub(super) fn add_correction(
        &mut self,
        gains: &[f32],
        subtract: bool,
        floor: &[f32],
        noise: &mut Noise,
        correction: &mut [f32],
    ) {
        let (spectrum, signal) = (&mut self.spectrum, &self.signal);
        let subtracted = f32::from(subtract);
        vectorized!({
            for (part, signal) in [
                (&mut spectrum.re, &signal.re),
                (&mut spectrum.im, &signal.im),
            ] {
                noise.fill(part);
                for ((part, signal), (gain, floor)) in
                    part.iter_mut().zip(signal).zip(gains.iter().zip(floor))
                {
                    let fill = self.noise_scale * (larger(1.0 - gain * gain, 0.0) * floor).sqrt();
                    *part = *part * fill + subtracted * (gain - 1.0) * signal;
                }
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
