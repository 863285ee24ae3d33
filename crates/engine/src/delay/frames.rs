//! The whitened frames that the delay search correlates.
//!
//! Only the band below 4 kHz is used. Each frame is whitened on its own, so a loud talker or a
//! held note weighs no more than any other frame or bin.

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::level::{TINY, smooth};
use anecho_dsp::simd::{energy, sum, vectorized};
use anecho_dsp::transform::Spectrum;

use crate::Format;
use crate::analyser::HOP_BLOCKS;

/// The bins that are kept.
pub(super) const BINS: usize = 256;
const USUAL_LEVEL_SECONDS: f32 = 3.0;
/// Cells of the reference below this share of their usual power are not whitened up.
const FAINT: f32 = 0.01;
/// A held note correlates at every lag, so a cell is whitened against this many times its own
/// recent power too, which leaves the onsets standing.
const HELD: f32 = 3.0;

/// One signal's latest whitened frames.
pub(super) struct Frames {
    /// Newest first.
    pub white: Box<[Spectrum]>,
    recent_power: Floats,
    /// Stays zero for a microphone.
    usual_power: Floats,
    /// How many of the newest frames are silent.
    silent: usize,
}

impl Frames {
    pub fn new(count: usize) -> Self {
        Self {
            white: (0..count).map(|_| Spectrum::new(2 * BINS)).collect(),
            recent_power: zeros(BINS),
            usual_power: zeros(BINS),
            silent: count,
        }
    }

    pub fn is_silent(&self) -> bool {
        self.silent >= self.white.len()
    }

    pub fn push_silence(&mut self) {
        if !self.is_silent() {
            self.white.rotate_right(1);
            self.white[0].clear();
            self.silent += 1;
        }
    }

    pub fn push(&mut self, spectrum: &Spectrum) {
        self.white.rotate_right(1);
        self.silent = 0;
        let Spectrum { re, im } = &mut self.white[0];
        vectorized!({
            // Bands that the reference never fills hold only the window's leakage.
            let floor = 1e-5 * sum(&self.usual_power) / BINS as f32 + TINY;
            let bins = spectrum.re.iter().zip(&spectrum.im);
            let powers = self.usual_power.iter().zip(&mut self.recent_power);
            for ((white_re, white_im), ((re, im), (usual, recent))) in
                re.iter_mut().zip(im).zip(bins.zip(powers))
            {
                let power = re * re + im * im;
                let scale = 1.0 / (power + HELD * *recent + FAINT * usual + floor).sqrt();
                smooth(recent, power, 0.5);
                (*white_re, *white_im) = (re * scale, im * scale);
            }
        });
    }

    /// As `push`. Returns how much of the band is at its usual level, from 0 to 1.
    pub fn push_reference(&mut self, spectrum: &Spectrum, format: Format) -> f32 {
        let share = format.smoothing(USUAL_LEVEL_SECONDS / HOP_BLOCKS as f32);
        vectorized!({
            let bins = spectrum.re.iter().zip(&spectrum.im);
            for (usual, (re, im)) in self.usual_power.iter_mut().zip(bins) {
                smooth(usual, re * re + im * im, share);
            }
        });
        self.push(spectrum);
        let Spectrum { re, im } = &self.white[0];
        ((1.0 + HELD) * (energy(re) + energy(im)) / BINS as f32).min(1.0)
    }

    pub fn clear(&mut self) {
        self.white.iter_mut().for_each(Spectrum::clear);
        self.recent_power.fill(0.0);
        self.usual_power.fill(0.0);
        self.silent = self.white.len();
    }
}
