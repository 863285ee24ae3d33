//! Tells the near-end talker from echo, on two time scales.
//!
//! Moment by moment, talk is whatever exceeds the predicted echo. But that prediction is learnt,
//! and would learn a talker who never pauses. So there is also a slow measure of whether anyone is
//! there at all, from sound that no echo could account for, whatever has been learnt.

use super::frames::{self, Bins};
use crate::dsp::floats::Floats;
use crate::dsp::level::TINY;
use crate::dsp::simd::vectorized;
use crate::dsp::vector::Vectors;
use crate::engine::Format;

/// The band in which a talker is looked for.
const FROM_HZ: f32 = 100.0;
const TO_HZ: f32 = 4000.0;
/// A bin is evidence as far as it exceeds echo and noise by more than this, up to the next factor.
const EXCESS: f32 = 3.0;
const MOST_EXCESS: f32 = 64.0;
/// Real rooms' noise is not steady, so it gets a wider berth.
const NOISE_BERTH: f32 = 3.0;
const EVIDENCE_SECONDS: f32 = 0.004;
/// The mean evidence, in octaves of excess, at which talk is half certain.
const EVIDENCE: f32 = 0.12;
/// How long talk is still expected after its last evidence, for the soft ends of words.
const RELEASE_SECONDS: f32 = 0.2;
/// Presence takes longer evidence, so that a click does not count.
const PRESENCE_EVIDENCE_SECONDS: f32 = 0.08;
const PRESENCE_EVIDENCE: f32 = 0.1;
/// How long someone is taken to be there after they were last heard.
const PRESENCE_SECONDS: f32 = 3.5;

/// How fast presence is withdrawn when it turns out to have been echo.
const KIN_SECONDS: f32 = 0.25;
const LAGGING_SECONDS: f32 = 0.05;

/// One frame this far above the loudest echo, such as a clap, is believed at once.
const UNMISTAKABLE: f32 = 2.5;

/// Each from 0 to 1.
#[derive(Clone, Copy, Default)]
pub(super) struct Talk {
    /// The near end talks now.
    pub now: f32,
    /// It has surely talked in the last seconds.
    pub lately: f32,
}

impl Talk {
    /// From 0 to 1: how safe it is to assume that no one is there.
    pub fn absence(self) -> f32 {
        1.0 - self.lately.sqrt()
    }

    /// Until the signal shows otherwise, someone is there.
    fn at_the_start() -> Self {
        Self {
            now: 0.0,
            lately: 1.0,
        }
    }
}

pub(super) struct TalkDetector {
    format: Format,
    band: Floats,
    evidence: Talk,
    talk: Talk,
}

/// Rises smoothly from 0 to 1 around `evidence == threshold`.
fn certainty(evidence: f32, threshold: f32) -> f32 {
    let odds = (evidence / threshold + 1e-3).powi(6);
    odds / (1.0 + odds)
}

impl TalkDetector {
    pub fn new(format: Format) -> Self {
        Self {
            format,
            band: frames::band_weights(format, FROM_HZ..TO_HZ),
            evidence: Talk::default(),
            talk: Talk::at_the_start(),
        }
    }

    /// A `reluctance` above 1 asks for more evidence.
    pub fn update(&mut self, bins: &[Bins], reluctance: f32) -> Talk {
        let format = self.format;
        let [now, lately] = self.mean_excesses(bins);
        let Self { evidence, talk, .. } = self;
        evidence.now += format.smoothing(EVIDENCE_SECONDS) * (now - evidence.now);
        evidence.lately += format.smoothing(PRESENCE_EVIDENCE_SECONDS) * (lately - evidence.lately);
        let faded = |value: f32, seconds| value * (1.0 - format.smoothing(seconds));
        talk.lately =
            faded(talk.lately, PRESENCE_SECONDS).max(certainty(evidence.lately, PRESENCE_EVIDENCE));
        talk.now = faded(talk.now, RELEASE_SECONDS)
            .max(certainty(evidence.now, reluctance * EVIDENCE))
            .max(certainty(lately, UNMISTAKABLE));
        *talk
    }

    /// What seemed a talker was echo if the signal follows the reference, and surely so if the
    /// filter lags behind its path too. Both are from 0 to 1.
    pub fn discount(&mut self, envelope_correlation: f32, lag: f32) {
        let share = self
            .format
            .smoothing(KIN_SECONDS)
            .max(lag * self.format.smoothing(LAGGING_SECONDS));
        self.talk.lately *= 1.0 - envelope_correlation * share;
    }

    pub fn latest(&self) -> Talk {
        self.talk
    }

    /// In octaves, over the feared and over the loudest echo.
    fn mean_excesses(&self, bins: &[Bins]) -> [f32; 2] {
        vectorized!(|simd| {
            let mut means = [simd.zero(); 2];
            for (bins, &weight) in bins.iter().zip(self.band.lanes()) {
                for (mean, echo) in means.iter_mut().zip([bins.feared, bins.loudest]) {
                    let expected = simd.load(echo).plus(bins.noise, NOISE_BERTH);
                    let ratio = simd.load(bins.signal) / simd.load(TINY).plus(expected, EXCESS);
                    *mean = mean.plus(ratio.max(1.0).min(MOST_EXCESS).rough_log2(), weight);
                }
            }
            [means[0].sum() + TINY, means[1].sum() + TINY]
        })
    }

    pub fn reset(&mut self) {
        (self.evidence, self.talk) = (Talk::default(), Talk::at_the_start());
    }
}
