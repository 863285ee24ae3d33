//! Smooth power spectra.

use anecho_dsp::fourier::Fourier;
use anecho_dsp::level::TINY;
use anecho_dsp::window::hann;

use crate::products::energy;

/// Resolves about 60 Hz, and averages over a hundred frames in a second.
const FRAME_SECONDS: f32 = 0.016;

/// A power spectrum by Welch's method. White noise has its variance at every frequency.
pub(super) struct Density(Vec<f32>);

impl Density {
    pub fn of(signal: &[f32], sample_rate: u32) -> Self {
        let fourier = Fourier::at_least((FRAME_SECONDS * sample_rate as f32) as usize);
        let size = fourier.size();
        let window: Vec<f32> = (0..size)
            .map(|n| hann(2.0 * n as f32 / size as f32 - 1.0))
            .collect();
        let frames = signal.windows(size).step_by(size / 2);
        let scale = 1.0 / (frames.len().max(1) as f32 * energy(&window) as f32);
        let mut powers = vec![TINY; fourier.bins()];
        for frame in frames {
            let frame: Vec<f32> = frame.iter().zip(&window).map(|(x, w)| x * w).collect();
            for (power, bin) in powers.iter_mut().zip(fourier.forward(&frame)) {
                *power += scale * bin.norm_sqr();
            }
        }
        Self(powers)
    }

    /// Frequency by frequency, `combine` of the two, which are of one sample rate.
    pub fn with(&self, other: &Self, combine: impl Fn(f32, f32) -> f32) -> Self {
        let pairs = self.0.iter().zip(&other.0);
        Self(pairs.map(|(&a, &b)| combine(a, b)).collect())
    }

    pub fn mean(&self) -> f32 {
        self.0.iter().sum::<f32>() / self.0.len() as f32
    }

    /// `frequency` is in cycles a sample, from 0 to 0.5.
    pub fn at(&self, frequency: f32) -> f32 {
        let last = self.0.len() - 1;
        let position = (2.0 * frequency * self.0.len() as f32 - 0.5).max(0.0);
        let below = (position as usize).min(last - 1);
        let share = (position - below as f32).min(1.0);
        (1.0 - share) * self.0[below] + share * self.0[below + 1]
    }
}
