//! Measures the room's impulse responses from a recording of a known signal.

mod channels;
mod decay;
mod density;
mod error;
mod least_squares;
mod matched;
mod matrices;
mod onset;
mod recording;
mod settings;
mod signal;
mod sparse;

use std::ops::ControlFlow;

use anecho_engine::{Format, Responses, TAIL_MS, clamp_or};
use channels::Channels;
pub use error::CalibrationError;
use error::Report;
use least_squares::{LeastSquares, PathEstimate, Played};
use recording::Recording;
pub use settings::{CalibrationMethod, CalibrationSettings, DEFAULT_TEST_LEVEL_DB, TEST_LEVEL_DB};
pub use signal::TestSignal;

use super::{Poles, Profile};
use crate::products::{energy, power};

/// The responses start this long before the first arrival, which the converters' filters smear.
const MARGIN_MS: f32 = 4.0;
/// Where denoising would leave more than this share of the error, it has next to nothing to gain,
/// and its bias may cost half a decibel.
const WORTH_DENOISING: f32 = 0.9;
/// The same with a geometry, by which the microphones also denoise one another.
const WORTH_STEERING: f32 = 0.98;
/// Under this, responses do little to start a filter.
const USEFUL_ECHO_TO_NOISE_DB: f32 = 10.0;
/// Two measurements of one room may differ by this much.
const SAME_ECHO_TO_NOISE_DB: f32 = 1.0;
/// What a recording with no noise at all reports.
const HIGHEST_ECHO_TO_NOISE_DB: f32 = 120.0;

/// What a calibration measured.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Calibration {
    /// On the recording's scale. Those of silent channels are zero.
    pub responses: Responses,
    /// The method that was asked for, or picked.
    pub method: CalibrationMethod,
    /// The time in which the room decays by 60 dB, if enough of the decay stands above the noise.
    pub reverb_seconds: Option<f32>,
    /// The echo's power while the reference plays, over the noise's before it starts.
    pub echo_to_noise_db: f32,
}

impl Calibration {
    /// Whether the echo stood too little above the noise for the responses to be of much use.
    pub fn is_noisy(&self) -> bool {
        self.echo_to_noise_db < USEFUL_ECHO_TO_NOISE_DB
    }

    /// Fails if this is noisy, and the `old` profile has responses that are not known to be so.
    pub fn check_against(&self, old: &Profile) -> Result<(), CalibrationError> {
        let echo_to_noise_db = self.echo_to_noise_db;
        let was_better = |old: f32| old > echo_to_noise_db + SAME_ECHO_TO_NOISE_DB;
        if self.is_noisy() && old.responses.is_some() && old.echo_to_noise_db.is_none_or(was_better)
        {
            return Err(CalibrationError::Noisy { echo_to_noise_db });
        }
        Ok(())
    }

    /// A profile of these measurements, with no geometry. Its poles are fitted as by
    /// [`Poles::fit`], and left out if that refuses the order or the warping.
    pub fn into_profile(self, pole_order: usize, pole_warp: Option<f32>) -> Profile {
        Profile {
            poles: Poles::fit(&self.responses, pole_order, pole_warp).ok(),
            responses: Some(self.responses),
            geometry: None,
            reverb_seconds: self.reverb_seconds,
            echo_to_noise_db: Some(self.echo_to_noise_db),
        }
    }
}

/// Estimates the response from every reference to every microphone. The signals start at the same
/// instant; the delay between them is found, within the engine's range.
///
/// Any broadband reference will do, and [`TestSignal`] does best. `progress` is given the share
/// of the work that is done, and may cancel.
pub fn calibrate(
    microphones: &[impl AsRef<[f32]>],
    references: &[impl AsRef<[f32]>],
    sample_rate: u32,
    settings: &CalibrationSettings,
    mut progress: impl FnMut(f32) -> ControlFlow<()>,
) -> Result<Calibration, CalibrationError> {
    let format = Format::new(sample_rate, microphones.len(), references.len())?;
    let microphones: Vec<_> = microphones.iter().map(AsRef::as_ref).collect();
    let references: Vec<_> = references.iter().map(AsRef::as_ref).collect();
    let mut report = |done| match progress(done) {
        ControlFlow::Continue(()) => Ok(()),
        ControlFlow::Break(()) => Err(CalibrationError::Cancelled),
    };
    measure(&microphones, &references, format, settings, &mut report)
}

fn measure(
    microphones: &[&[f32]],
    references: &[&[f32]],
    format: Format,
    settings: &CalibrationSettings,
    report: &mut Report,
) -> Result<Calibration, CalibrationError> {
    settings.check(format)?;
    let references = Channels::references(references)?;
    let microphones = Channels::microphones(microphones)?;
    report(0.0)?;

    let default_tail = CalibrationSettings::default().tail_ms;
    let taps = format.samples(clamp_or(settings.tail_ms, TAIL_MS, default_tail));
    let (heard, played) = (&microphones.signals, &references.signals);
    let onset = onset::find(heard, played, format)?;
    let delay = onset - format.samples(MARGIN_MS).min(taps / 4) as isize;
    // The margin alone is no reason to need look-ahead.
    let delay = if onset < 0 { delay } else { delay.max(0) };
    let recording = Recording::new(heard, played, delay, taps, format)?;

    let whitened = recording.whitened();
    let solver = LeastSquares::new(&whitened);
    let mut estimates = Vec::new();
    for microphone in 0..heard.len() {
        report(0.1 + 0.3 * microphone as f32 / heard.len() as f32)?;
        estimates.push(solver.fit(microphone));
    }
    let echo_to_noise_db =
        echo_to_noise_db(&recording, &estimates).ok_or(CalibrationError::NoEcho)?;

    let positions: Vec<_> = (settings.geometry.iter())
        .flat_map(|geometry| microphones.indices.iter().map(|&i| geometry.positions()[i]))
        .collect();
    let method =
        (settings.method).unwrap_or_else(|| best_method(&estimates, positions.len() > 1, format));
    let mut responses = Responses::new(format, taps);
    responses.set_delay(delay);
    let scale = microphones.peak / references.peak;
    for (r, &reference) in references.indices.iter().enumerate() {
        let mut report = |done| report(0.4 + 0.6 * (r as f32 + done) / played.len() as f32);
        let estimates = match method {
            CalibrationMethod::Matched => matched::responses(&recording, r),
            CalibrationMethod::LeastSquares => {
                estimates.iter().map(|f| f.responses[r].clone()).collect()
            }
            CalibrationMethod::Sparse => {
                sparse::responses(&estimates, r, &positions, format, &mut report)?
            }
        };
        for (estimate, &microphone) in estimates.iter().zip(&microphones.indices) {
            let path = responses
                .path_mut(microphone, reference)
                .unwrap_or_default();
            path.iter_mut()
                .zip(estimate)
                .for_each(|(tap, x)| *tap = scale * x);
        }
        report(1.0)?;
    }
    Ok(Calibration {
        responses,
        method,
        reverb_seconds: decay::reverb_seconds(&estimates, format),
        echo_to_noise_db,
    })
}

/// `None` if the responses explain no more of the microphones than chance would.
fn echo_to_noise_db(recording: &Recording, estimates: &[PathEstimate]) -> Option<f32> {
    let played = Played::new(recording);
    let (mut echo, mut noise) = (0.0, 0.0);
    for (microphone, estimate) in estimates.iter().enumerate() {
        let unexplained = played.unexplained(microphone, &estimate.responses);
        echo += (energy(recording.heard(microphone)) - energy(&unexplained)).max(0.0);
        // The noise is part of what is unexplained: any more before the signal was a passing sound.
        let before = recording.noise.get(microphone).map(|noise| power(noise));
        noise += before.unwrap_or(f64::INFINITY).min(power(&unexplained));
    }
    let ratio = echo / recording.playing.max(1) as f64 / noise;
    (echo > 0.0).then(|| (10.0 * ratio.log10() as f32).min(HIGHEST_ECHO_TO_NOISE_DB))
}

/// Least squares where the responses stand above their noise nearly everywhere, else sparse. The
/// matched filter is never the best.
fn best_method(
    estimates: &[PathEstimate],
    has_geometry: bool,
    format: Format,
) -> CalibrationMethod {
    let diffuse = sparse::Diffuse::new(format);
    let paths = estimates
        .iter()
        .flat_map(|estimate| estimate.responses.iter().zip(&estimate.errors));
    let left: Vec<f32> = paths
        .map(|(h, error)| diffuse.error_left(h, error))
        .collect();
    let worth = if has_geometry {
        WORTH_STEERING
    } else {
        WORTH_DENOISING
    };
    if left.iter().sum::<f32>() > worth * left.len() as f32 {
        CalibrationMethod::LeastSquares
    } else {
        CalibrationMethod::Sparse
    }
}
