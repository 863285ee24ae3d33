//! Chooses each bin's gain: a Wiener rule while the near end talks, and a far harder one while it
//! does not.

use super::frames;
use super::talk::Talk;
use crate::dsp::level::TINY;
use crate::dsp::simd::{larger, vectorized};
use crate::dsp::transform::zeros;
use crate::engine::Format;

/// The memory of the voice's power, which keeps single bins from twinkling.
const VOICE_SECONDS: f32 = 0.004;
/// How many times the predicted echo is taken, with and without talk, at medium strength.
const MARGIN_IN_TALK: f32 = 2.0;
const MARGIN_ALONE: f32 = 60.0;
/// With no talk, only this share of what exceeds the echo is still taken for a voice.
const VOICE_ALONE: f32 = 0.01;
/// A gain this close to 1 is not worth touching the signal for.
const NEGLIGIBLE: f32 = 1e-4;

pub(super) struct Gains {
    format: Format,
    values: Box<[f32]>,
    voice: Box<[f32]>,
}

impl Gains {
    pub fn new(format: Format) -> Self {
        Self {
            format,
            values: zeros(frames::bins(format)),
            voice: zeros(frames::bins(format)),
        }
    }

    pub fn values(&self) -> &[f32] {
        &self.values
    }

    /// Takes a frame's powers, with the echo counted `strength` times. Returns whether any gain
    /// is below 1.
    pub fn update(
        &mut self,
        signal: &[f32],
        residual: &[f32],
        noise: &[f32],
        talk: Talk,
        strength: f32,
    ) -> bool {
        let margin =
            strength * MARGIN_IN_TALK * (MARGIN_ALONE / MARGIN_IN_TALK).powf(1.0 - talk.now);
        let trust = VOICE_ALONE.powf(1.0 - talk.now);
        let fresh = self.format.smoothing(VOICE_SECONDS);
        vectorized!({
            let mut suppresses = false;
            let bins = signal.iter().zip(residual).zip(noise);
            for ((gain, voice), ((signal, residual), noise)) in
                self.values.iter_mut().zip(&mut self.voice).zip(bins)
            {
                let echo = margin * residual;
                let wanted =
                    trust * ((1.0 - fresh) * *voice + fresh * larger(signal - echo, 0.0)) + noise;
                let removed = echo / (wanted + echo + TINY);
                *gain = if removed < NEGLIGIBLE {
                    1.0
                } else {
                    1.0 - removed
                };
                suppresses |= removed >= NEGLIGIBLE;
                *voice = *gain * *gain * signal;
            }
            suppresses
        })
    }

    pub fn reset(&mut self) {
        self.voice.fill(0.0);
    }
}
