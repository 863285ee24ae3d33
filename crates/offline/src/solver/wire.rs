//! Fits a path that is only a wire, and perhaps an equalizer.
//!
//! A microphone in a mix bus holds the echo of the bus's other sound. A long filter would predict
//! that sound from its echo, and so put a copy of the voice back. A short one cannot.

use anecho_dsp::least_squares::{Cell, smoothed_power, weights_from};
use anecho_dsp::simd::{LANES, Lanes, vectorized};
use anecho_dsp::toeplitz;
use anecho_dsp::vector::{Complex, Vectors};

use super::spectra::Spectra;

/// The filter reaches this far on each side.
const REACH_SECONDS: f32 = 0.001;
/// Each round weights the frames by the errors of the last, and fits each source in turn.
const ROUNDS: usize = 5;
/// This share is added to the diagonal, for the bands that the source leaves empty.
const RIDGE: f64 = 1e-6;

/// Each chunk's errors.
pub(super) fn errors(spectra: &Spectra) -> Vec<Vec<Cell>> {
    let mut errors =
        Vec::from_iter((0..spectra.chunks).map(|chunk| spectra.microphone(chunk).to_vec()));
    for source in (0..spectra.references())
        .cycle()
        .take(ROUNDS * spectra.references())
    {
        let frames =
            |chunk| &spectra.signals[source].chunk(chunk)[spectra.shape.lags.end as usize - 1..];
        let sums = errors
            .iter()
            .enumerate()
            .map(|(chunk, errors)| sums(spectra, frames(chunk), errors));
        let gains = short_filter(spectra, &Vec::from_iter(sums));
        for (chunk, (errors, gain)) in errors.iter_mut().zip(gains).enumerate() {
            vectorized!(|simd| {
                let negated = Complex::load(simd, gain).scaled(-1.0);
                for (error, &frame) in errors.iter_mut().zip(frames(chunk)) {
                    *error = Complex::load(simd, *error)
                        .plus(negated, Complex::load(simd, frame))
                        .lanes();
                }
            });
        }
    }
    errors
}

/// The weighted sums of the errors times the source's conjugate, and of the source's power.
fn sums(spectra: &Spectra, source: &[Cell], errors: &[Cell]) -> (Cell, Lanes) {
    let mut weights = vec![Lanes::default(); errors.len()];
    smoothed_power(errors, 1.0, &mut weights);
    weights_from(&mut weights);
    vectorized!(|simd| {
        let (mut cross, mut power) = (Complex::zero(simd), simd.zero());
        for frame in (0..errors.len()).filter(|&frame| spectra.learnt[frame]) {
            let (source, error) = (
                Complex::load(simd, source[frame]),
                Complex::load(simd, errors[frame]),
            );
            cross = cross.plus_conjugate(error.scaled(weights[frame]), source);
            power = power.plus(source.power(), weights[frame]);
        }
        (cross.lanes(), power.lanes)
    })
}

/// The gains of the short filter that fits each chunk's `sums` best.
fn short_filter(spectra: &Spectra, sums: &[(Cell, Lanes)]) -> Vec<Cell> {
    let reach = (REACH_SECONDS / spectra.hop_seconds * spectra.shape.hop as f32) as i32;
    let turn = |chunk: usize, bin: usize, tap: i32| {
        (f64::from(spectra.frequencies(chunk).0[bin]) * f64::from(tap)).sin_cos()
    };
    let (mut column, mut right) = (Vec::new(), Vec::new());
    for tap in -reach..=reach {
        let (mut own, mut shared) = (0.0, 0.0);
        for (chunk, ([re, im], power)) in sums.iter().enumerate() {
            for bin in 0..LANES {
                let (sine, cosine) = turn(chunk, bin, tap);
                shared += f64::from(re.0[bin]) * cosine - f64::from(im.0[bin]) * sine;
                own += f64::from(power.0[bin]) * turn(chunk, bin, tap + reach).1;
            }
        }
        column.push(own);
        right.push(shared);
    }
    column[0] *= 1.0 + RIDGE;
    let taps = toeplitz::solve(&column, &right).unwrap_or_default();
    let gain = |chunk: usize| {
        let mut gain = Cell::default();
        for (bin, (tap, value)) in
            (0..LANES).flat_map(|bin| (-reach..).zip(&taps).map(move |tap| (bin, tap)))
        {
            let (sine, cosine) = turn(chunk, bin, tap);
            gain[0].0[bin] += (value * cosine) as f32;
            gain[1].0[bin] -= (value * sine) as f32;
        }
        gain
    };
    (0..sums.len()).map(gain).collect()
}
