//! Sparse array estimation: Yellepeddi and Florencio, equations (7) and (8).
//!
//! Their ‖Bw − x‖² is the least-squares residual plus the distance of Hw from the least-squares
//! responses, weighted by the reference's spectrum. So the pursuit works on those responses, B is
//! never formed, and the cost does not depend on the recording's length. The distance is also
//! divided by the noise's spectrum, which the paper takes to be white.

mod diffuse;
mod pursuit;
mod steering;

use anecho_dsp::fourier::Fourier;
use anecho_engine::Format;
pub(super) use diffuse::Diffuse;
use pursuit::{DEBIAS_STEPS, PURSUIT_STEPS, Pursuit};

use super::error::{CalibrationError, Report};
use super::least_squares::PathEstimate;

/// Later than this, reflections are too dense to be sparse.
const EARLY_MS: f32 = 100.0;
/// Room for the ringing of a fractional delay, so that it does not wrap around.
const RINGING_TAPS: usize = 64;

/// The responses from one reference, by microphone. `positions` is empty without a geometry.
pub(super) fn responses(
    estimates: &[PathEstimate],
    reference: usize,
    positions: &[[f32; 3]],
    format: Format,
    report: &mut Report,
) -> Result<Vec<Vec<f32>>, CalibrationError> {
    let early = format
        .samples(EARLY_MS)
        .min(estimates[0].responses[0].len());
    let crossing_ms = 2000.0 * steering::radius(positions) / steering::SPEED_OF_SOUND;
    let fourier = Fourier::at_least(early + format.samples(crossing_ms) + RINGING_TAPS);
    let steering = match positions.len() {
        0 | 1 => steering::separate(estimates.len(), &fourier),
        _ => steering::plane_waves(positions, &fourier, format.sample_rate()),
    };
    let observed: Vec<_> = (estimates.iter())
        .map(|estimate| &estimate.responses[reference][..early])
        .collect();
    let errors: Vec<_> = estimates
        .iter()
        .map(|estimate| &estimate.errors[reference])
        .collect();

    let mut pursuit = Pursuit::new(&fourier, &steering, &observed, &errors);
    let share = |step| step as f32 / (PURSUIT_STEPS + DEBIAS_STEPS) as f32;
    for step in 0..PURSUIT_STEPS {
        report(share(step))?;
        pursuit.pursue(step);
    }
    let support = pursuit.support();
    for step in 0..DEBIAS_STEPS {
        report(share(PURSUIT_STEPS + step))?;
        pursuit.debias(&support);
    }

    let diffuse = Diffuse::new(format);
    let complete = |(estimate, reflections): (&PathEstimate, Vec<f32>)| {
        let mut rest = estimate.responses[reference].clone();
        rest.iter_mut()
            .zip(&reflections)
            .for_each(|(tap, x)| *tap -= x);
        let mut response = diffuse.denoised(&rest, &estimate.errors[reference]);
        response
            .iter_mut()
            .zip(&reflections)
            .for_each(|(tap, x)| *tap += x);
        response
    };
    Ok(estimates
        .iter()
        .zip(pursuit.responses())
        .map(complete)
        .collect())
}
