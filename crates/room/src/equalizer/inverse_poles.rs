//! A(q) for the loudspeaker path: the common-pole paper's second configuration, equation (17).

use anecho_dsp::fourier::Fourier;
use anecho_dsp::level::db_to_gain;
use anecho_dsp::window::hann;
use anecho_engine::{Format, clamp_or};

use super::{EqualizerSettings, loudness};
use crate::poles::{Poles, minimum_phase};

/// Holds a warped polynomial of order 500 at 16 kHz, with room for the limit's ringing.
const LENGTH_MS: f32 = 250.0;
/// The cepstrum of a sharp notch is long, and must not wrap around.
const OVERSAMPLING: usize = 4;
/// Limiting lowers the loudness and matching it raises the boost; this many turns settle both.
const MATCHING_TURNS: usize = 12;
/// Keeps the logarithm finite: -100 dB.
const LEAST_GAIN: f32 = 1e-5;

/// A(q) as a filter to play the programme through: as loud as no filter, and raising no frequency
/// by more than `boost_db`. It adds no delay. Where the limit is not reached, it is exactly A(q)
/// times a gain.
pub fn design_inverse_poles(poles: &Poles, format: Format, boost_db: f32) -> Vec<f32> {
    let taps = format.samples(LENGTH_MS);
    let fourier = Fourier::at_least(OVERSAMPLING * taps);
    let weights = loudness::weights(&fourier, format.sample_rate());
    let boost = db_to_gain(clamp_or(boost_db, EqualizerSettings::BOOST_DB, 0.0));
    let exact = fourier.forward(&poles.inverse(format.sample_rate()));
    let mut gains: Vec<f32> = exact.iter().map(|bin| bin.norm()).collect();
    for _ in 0..MATCHING_TURNS {
        let loudness = loudness::gain(&weights, gains.iter().map(|gain| gain * gain));
        for gain in &mut gains {
            *gain = clamp_or(*gain / loudness, LEAST_GAIN..=boost, 1.0);
        }
    }

    let filter = minimum_phase(gains.iter().map(|gain| gain.ln().into()).collect());
    let fade = |n: usize| hann((2.0 * n as f32 / taps as f32 - 1.0).max(0.0));
    (0..taps).map(|n| fade(n) * filter[n] as f32).collect()
}
