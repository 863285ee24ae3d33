//! The whitened matched filter: Yellepeddi and Florencio, equation (2).
//!
//! A finite signal's autocorrelation is not an impulse, so even without noise the error stays near
//! the tail's length over the signal's. It takes each loudspeaker alone: they must play in turn.

use anecho_dsp::fourier::Fourier;
use anecho_dsp::toeplitz;

use super::recording::Recording;
use crate::products::{correlation, dot, energy};

/// The order of the linear predictor that whitens: enough for a spectrum's tilt and formants.
const ORDER: usize = 32;
/// Bands 40 dB under the reference's mean are not raised further.
const WHITENING_FLOOR: f64 = 1e-4;

/// The responses from one reference, by microphone.
pub(super) fn responses(recording: &Recording, reference: usize) -> Vec<Vec<f32>> {
    let signal = &recording.references[reference];
    let fourier = Fourier::at_least(signal.len() + recording.taps + 2 * ORDER);
    let whitener = fourier.forward(&whitener(signal));
    let whitened = |signal: &[f32]| -> Vec<_> {
        let bins = fourier.forward(signal).into_iter().zip(&whitener);
        bins.map(|(bin, gain)| bin * gain).collect()
    };
    let played = whitened(signal);
    let scale = 1.0 / energy(&fourier.inverse(played.iter().copied())).max(f64::EPSILON) as f32;
    let response = |microphone: &Vec<f32>| {
        let heard = whitened(microphone);
        let spectrum = correlation(&played, &heard).map(|bin| bin * scale);
        fourier.inverse_cut(spectrum, recording.taps)
    };
    recording.microphones.iter().map(response).collect()
}

/// The prediction-error filter, scaled to start with 1.
fn whitener(signal: &[f32]) -> Vec<f32> {
    let mut lags: Vec<f64> = (0..=ORDER).map(|lag| dot(signal, &signal[lag..])).collect();
    lags[0] *= 1.0 + WHITENING_FLOOR;
    let predictor = toeplitz::solve(&lags[..ORDER], &lags[1..]).unwrap_or_default();
    let later = predictor.iter().map(|&weight| -weight as f32);
    std::iter::once(1.0).chain(later).collect()
}
