//! Chooses each bin's gain: a Wiener rule while the near end talks, and a far harder one while it
//! does not.

use super::frames;
use crate::dsp::level::TINY;
use crate::dsp::simd::{larger, smaller, sum, vectorized};
use crate::dsp::transform::zeros;
use crate::engine::{Format, Suppression};

/// The band in which a talker is looked for.
const TALK_FROM_HZ: f32 = 100.0;
const TALK_TO_HZ: f32 = 5000.0;
/// A bin is evidence of talk as far as it exceeds echo and noise by more than this.
const TALK_EXCESS: f32 = 4.0;
/// The mean evidence, in octaves of excess, at which talk is half certain.
const TALK_EVIDENCE: f32 = 0.25;
const EVIDENCE_SECONDS: f32 = 0.01;
/// How long talk is still expected after its last evidence, for the soft ends of words.
const TALK_RELEASE_SECONDS: f32 = 0.2;
/// The memory of the voice's power, which keeps single bins from twinkling.
const VOICE_SECONDS: f32 = 0.03;
/// How many times the predicted echo is taken, with and without talk, at medium strength.
const MARGIN_IN_TALK: f32 = 1.5;
const MARGIN_ALONE: f32 = 30.0;
/// Echo this far under the noise floor, or under the signal, is not worth touching the signal for.
const NEGLIGIBLE: f32 = 1e-4;

pub(super) struct Gains {
    format: Format,
    values: Box<[f32]>,
    voice: Box<[f32]>,
    excess: Box<[f32]>,
    evidence: f32,
    talk: f32,
}

/// A logarithm within 0.09, from the float's own bits.
#[inline(always)]
fn rough_log2(value: f32) -> f32 {
    (value.to_bits() as i32 - 1.0_f32.to_bits() as i32) as f32 / (1 << 23) as f32
}

impl Gains {
    pub fn new(format: Format) -> Self {
        let bins = || zeros(frames::bins(format));
        Self {
            format,
            values: bins(),
            voice: bins(),
            excess: bins(),
            evidence: 0.0,
            talk: 0.0,
        }
    }

    pub fn values(&self) -> &[f32] {
        &self.values
    }

    /// How sure it is that the near end talks, from 0 to 1.
    pub fn talk(&self) -> f32 {
        self.talk
    }

    /// Takes the powers of a frame. Returns whether any gain is below 1.
    pub fn update(
        &mut self,
        signal: &[f32],
        residual: &[f32],
        noise: &[f32],
        strength: Suppression,
    ) -> bool {
        let scale = match strength {
            Suppression::Off | Suppression::Low => 0.4,
            Suppression::Medium => 1.0,
            Suppression::High => 3.0,
        };
        self.detect_talk(signal, residual, noise, scale);
        let talk = self.talk;
        let margin = scale * MARGIN_ALONE * (MARGIN_IN_TALK / MARGIN_ALONE).powf(talk);
        let fresh = self.format.smoothing(VOICE_SECONDS);
        vectorized!({
            let mut suppresses = false;
            let bins = signal.iter().zip(residual).zip(noise);
            for ((gain, voice), ((signal, residual), noise)) in
                self.values.iter_mut().zip(&mut self.voice).zip(bins)
            {
                let echo = margin * residual;
                let wanted = (1.0 - fresh) * *voice + fresh * larger(signal - echo, 0.0) + noise;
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

    fn detect_talk(&mut self, signal: &[f32], residual: &[f32], noise: &[f32], scale: f32) {
        let format = self.format;
        let band = frames::bin_at(format, TALK_FROM_HZ)..frames::bin_at(format, TALK_TO_HZ);
        let evidence = vectorized!({
            let bins = signal.iter().zip(residual).zip(noise);
            for (excess, ((signal, residual), noise)) in
                self.excess[..band.end].iter_mut().zip(bins)
            {
                let ratio = signal / (TALK_EXCESS * (scale.sqrt() * residual + noise) + TINY);
                *excess = rough_log2(smaller(larger(ratio, 1.0), 64.0));
            }
            sum(&self.excess[band.clone()]) / band.len() as f32
        });
        self.evidence += format.smoothing(EVIDENCE_SECONDS) * (evidence + 1e-4 - self.evidence);
        let odds = (self.evidence / TALK_EVIDENCE).powi(4);
        let released = self.talk * (1.0 - format.smoothing(TALK_RELEASE_SECONDS));
        self.talk = released.max(odds / (1.0 + odds));
    }

    pub fn reset(&mut self) {
        self.voice.fill(0.0);
        (self.evidence, self.talk) = (0.0, 0.0);
    }
}
