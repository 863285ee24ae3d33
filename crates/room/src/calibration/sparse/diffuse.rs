//! Keeps what stands above the noise in a response that no few plane waves describe: the late
//! reverberation, and whatever a near source or unequal microphones add.

use anecho_dsp::fourier::{Complex32, Fourier};
use anecho_dsp::window::hann;
use anecho_engine::Format;

use crate::calibration::density::Density;

const FRAME_MS: f32 = 16.0;
/// Power is averaged over this many frames and bins to each side. Noise then strays by about a
/// fifth of its mean.
const NEAR_FRAMES: usize = 2;
const NEAR_BINS: usize = 6;

/// A Wiener filter in time and frequency.
pub(in crate::calibration) struct Diffuse {
    fourier: Fourier,
    window: Vec<f32>,
}

impl Diffuse {
    pub fn new(format: Format) -> Self {
        let fourier = Fourier::at_least(format.samples(FRAME_MS));
        let size = fourier.size();
        let weight = |n| hann(2.0 * n as f32 / size as f32 - 1.0).sqrt();
        Self {
            window: (0..size).map(weight).collect(),
            fourier,
        }
    }

    /// `response` with the noise, whose spectrum is `error`, turned down.
    pub fn denoised(&self, response: &[f32], error: &Density) -> Vec<f32> {
        let hop = self.window.len() / 2;
        let frames = self.frames(response);
        let mut sum = vec![0.0; (frames.len() + 1) * hop];
        for (index, gains) in self.gains(&frames, error).into_iter().enumerate() {
            let kept = frames[index]
                .iter()
                .zip(gains)
                .map(|(bin, gain)| bin * gain);
            let samples = self.fourier.inverse(kept).into_iter().zip(&self.window);
            for (sum, (sample, weight)) in sum[index * hop..].iter_mut().zip(samples) {
                *sum += sample * weight;
            }
        }
        sum[hop..][..response.len()].to_vec()
    }

    /// The share of the response's error that would be left after denoising: the mean gain.
    pub fn error_left(&self, response: &[f32], error: &Density) -> f32 {
        let gains = self.gains(&self.frames(response), error).concat();
        gains.iter().sum::<f32>() / gains.len() as f32
    }

    fn frames(&self, response: &[f32]) -> Vec<Vec<Complex32>> {
        let hop = self.window.len() / 2;
        let mut padded = vec![0.0; (response.len().div_ceil(hop) + 2) * hop];
        padded[hop..][..response.len()].copy_from_slice(response);
        let spectrum = |frame: &[f32]| {
            let frame: Vec<f32> = frame.iter().zip(&self.window).map(|(x, w)| x * w).collect();
            self.fourier.forward(&frame)
        };
        padded.windows(2 * hop).step_by(hop).map(spectrum).collect()
    }

    fn gains(&self, frames: &[Vec<Complex32>], error: &Density) -> Vec<Vec<f32>> {
        let window_energy = (self.window.len() / 2) as f32;
        let over_noise = |frame: &Vec<Complex32>| -> Vec<f32> {
            let bins = frame.iter().zip(self.fourier.frequencies());
            bins.map(|(bin, f)| bin.norm_sqr() / (window_energy * error.at(f)))
                .collect()
        };
        let ratios: Vec<_> = frames.iter().map(over_noise).collect();
        let gain = |frame, bin| {
            let rows = around(&ratios, frame, NEAR_FRAMES).iter();
            let cells = rows.flat_map(|row| around(row, bin, NEAR_BINS));
            (1.0 - cells.clone().count() as f32 / cells.sum::<f32>()).max(0.0)
        };
        let row = |frame| {
            (0..self.fourier.bins())
                .map(|bin| gain(frame, bin))
                .collect()
        };
        (0..frames.len()).map(row).collect()
    }
}

fn around<T>(values: &[T], index: usize, reach: usize) -> &[T] {
    &values[index.saturating_sub(reach)..values.len().min(index + reach + 1)]
}
