//! Chooses each bin's gain: a Wiener rule while the near end talks, and a far harder one while it
//! does not.

use super::frames;
use super::talk::Talk;
use crate::dsp::level::TINY;
use crate::dsp::simd::{LANES, Lanes, vectorized};
use crate::dsp::transform::zeros;
use crate::engine::Format;

/// The memory of the voice's power, which keeps single bins from twinkling.
const VOICE_SECONDS: f32 = 0.01;
/// How many times the predicted echo is taken, with and without talk, at medium strength.
const MARGIN_IN_TALK: f32 = 2.5;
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
            let mut most_removed = Lanes::default();
            for chunk in 0..self.values.len() / LANES {
                let (signal, echo) = (
                    Lanes::of(signal, chunk),
                    Lanes::of(residual, chunk) * margin,
                );
                let excess = (signal - echo).max(Lanes::default());
                let voice = Lanes::of(&self.voice, chunk) * (1.0 - fresh) + excess * fresh;
                let removed = echo / (voice * trust + Lanes::of(noise, chunk) + echo + TINY);
                let removed = removed.if_below(Lanes::splat(NEGLIGIBLE), Lanes::default(), removed);
                let gain = Lanes::splat(1.0) - removed;
                gain.store(&mut self.values, chunk);
                (gain * gain * signal).store(&mut self.voice, chunk);
                most_removed = most_removed.max(removed);
            }
            most_removed != Lanes::default()
        })
    }

    pub fn reset(&mut self) {
        self.voice.fill(0.0);
    }
}
