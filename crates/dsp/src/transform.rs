//! The [`Fourier`] transform with buffers of its own, for the audio thread.

use super::floats::{Floats, zeros};
pub use super::fourier::Spectrum;
use super::fourier::{Fourier, Scratch};

/// Fills the `reach` places at each end of a power spectrum, which goes on there as its mirror image.
#[inline(always)]
pub fn mirror_ends(bins: &mut [f32], reach: usize) {
    let end = bins.len() - reach;
    for i in 0..reach {
        (bins[reach - 1 - i], bins[end + i]) = (bins[reach + i], bins[end - 1 - i]);
    }
}

/// Transforms between its own `time` buffer and a [`Spectrum`], without allocating.
pub struct Transform {
    /// The input of `forward` and the output of `inverse`.
    pub time: Floats,
    silence: Floats,
    fourier: Fourier,
    scratch: Scratch,
}

impl Transform {
    /// `size` is a multiple of twice [`LANES`](super::simd::LANES).
    pub fn new(size: usize) -> Self {
        let fourier = Fourier::new(size);
        Self {
            time: zeros(size),
            silence: zeros(size / 2),
            scratch: fourier.scratch(),
            fourier,
        }
    }

    #[inline]
    pub fn size(&self) -> usize {
        self.time.len()
    }

    #[inline]
    pub fn forward(&mut self, spectrum: &mut Spectrum) {
        let (first, second) = self.time.split_at(self.silence.len());
        self.fourier
            .forward_into([first, second], None, spectrum, &mut self.scratch);
    }

    /// As `forward`, with silence for the second half of `time`.
    #[inline]
    pub fn forward_first_half(&mut self, spectrum: &mut Spectrum) {
        let first = &self.time[..self.silence.len()];
        self.fourier
            .forward_into([first, &self.silence], None, spectrum, &mut self.scratch);
    }

    /// Transforms half a frame of silence, followed by `samples`.
    #[inline]
    pub fn forward_second_half(&mut self, samples: &[f32], spectrum: &mut Spectrum) {
        self.fourier
            .forward_into([&self.silence, samples], None, spectrum, &mut self.scratch);
    }

    /// Transforms `samples`, followed by silence.
    #[inline]
    pub fn forward_padded(&mut self, samples: &[f32], spectrum: &mut Spectrum) {
        let (start, rest) = self.time.split_at_mut(samples.len());
        start.copy_from_slice(samples);
        rest.fill(0.0);
        self.forward(spectrum);
    }

    /// Transforms the first [`size`](Self::size) of `samples` times `window`.
    pub fn forward_windowed(&mut self, samples: &[f32], window: &[f32], spectrum: &mut Spectrum) {
        let halves = samples.split_at(self.silence.len());
        (self.fourier).forward_into(halves.into(), Some(window), spectrum, &mut self.scratch);
    }

    /// Undoes `forward`, scale included.
    pub fn inverse(&mut self, spectrum: &Spectrum) -> &mut [f32] {
        self.fourier
            .inverse_into(spectrum, &mut self.time, &mut self.scratch);
        &mut self.time
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::noise::Noise;

    #[test]
    fn a_second_half_comes_back_after_silence() {
        let (samples, mut spectrum) = (Noise::new(3).samples(48), Spectrum::new(96));
        let mut transform = Transform::new(96);
        transform.forward_second_half(&samples, &mut spectrum);
        for (n, value) in transform.inverse(&spectrum).iter().enumerate() {
            assert!((value - samples.get(n.wrapping_sub(48)).unwrap_or(&0.0)).abs() < 1e-5);
        }
    }
}
