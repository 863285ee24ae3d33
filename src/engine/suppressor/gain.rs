//! Chooses each bin's gain: a Wiener rule while the near end talks, and a far harder one while it
//! does not.

use super::frames::{self, Bins};
use super::talk::Talk;
use crate::dsp::level::TINY;
use crate::dsp::simd::{Lanes, vectorized};
use crate::dsp::vector::Vectors;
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
    voice: Box<[Lanes]>,
}

impl Gains {
    pub fn new(format: Format) -> Self {
        Self {
            format,
            voice: vec![Lanes::default(); frames::chunks(format)].into(),
        }
    }

    /// Counts the feared echo `strength` times. Returns whether any gain is below 1.
    pub fn update(&mut self, bins: &mut [Bins], talk: Talk, strength: f32) -> bool {
        let margin =
            strength * MARGIN_IN_TALK * (MARGIN_ALONE / MARGIN_IN_TALK).powf(1.0 - talk.now);
        let trust = VOICE_ALONE.powf(1.0 - talk.now);
        let fresh = self.format.smoothing(VOICE_SECONDS);
        vectorized!(|simd| {
            let mut all_removed = simd.zero();
            for (bins, last_voice) in bins.iter_mut().zip(&mut self.voice) {
                let echo = simd.load(bins.feared) * margin;
                let excess = (simd.load(bins.signal) - echo).max(0.0);
                let voice = (excess * fresh).plus(*last_voice, 1.0 - fresh);
                let removed = echo / (echo + bins.noise + TINY).plus(voice, trust);
                let removed = removed.if_below(NEGLIGIBLE, 0.0, removed);
                let gain = simd.load(1.0) - removed;
                (bins.gain, *last_voice) = (gain.lanes, (gain * gain * bins.signal).lanes);
                all_removed += removed;
            }
            all_removed.sum() > 0.0
        })
    }

    pub fn reset(&mut self) {
        self.voice.fill(Lanes::default());
    }
}
