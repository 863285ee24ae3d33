//! Follows a gain or a speed that varies, by steps of the Gauss-Newton method.
//!
//! If a part Z of the estimate is a nepers louder and d samples later, the error at frequency ω is
//! about (a - iωd)·Z. A fader or a tape before the loudspeaker acts on the frame of the reference
//! that the part comes from, and a tape behind the microphone on the frame that it lands in.

use anecho_dsp::banded::BandedMatrix;
use anecho_dsp::simd::{Lanes, vectorized};
use anecho_dsp::vector::{Complex, Vectors};

use super::curve::Curve;
use super::pilot::Pilot;
use super::stretch::Course;

/// The bends, which are second differences, that are expected at first and at least. They are shares
/// of the largest step.
const BENDS: [f64; 2] = [0.05, 2e-5];
/// The largest step, in nepers of gain and in seconds. Beyond them the linear model is no guide.
const MOST_GAIN: f64 = 1.0;
const MOST_SECONDS: f64 = 5e-4;
/// The linear model promises as little as this share of what a step gains.
const PROMISED: f64 = 0.5;

/// The rounds in which a curve's smoothness is learnt. Each knot's bend is expected to be like its
/// neighbours', so each round straightens what the frames hardly show, and keeps a fader's moves.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pace {
    Slow = 6,
    Quick = 2,
}

#[derive(Clone, Copy)]
pub(super) struct Search {
    pub pace: Pace,
    /// The lateness is measured below this.
    pub top_hz: f32,
}

#[derive(Clone, Copy, PartialEq)]
enum Quantity {
    Gain,
    Lateness,
}

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Played,
    Recorded,
}

/// The courses that each improve one curve, if that promises to lower the pilot's cost by `least`.
pub(super) fn proposals(course: &Course, pilot: &Pilot, search: Search, least: f64) -> Vec<Course> {
    let step = |curve: &Curve, quantity, side| {
        Some(improved(curve, pilot, quantity, side, search))
            .filter(|(_, fall)| *fall > PROMISED * least)
    };
    let mut courses = Vec::new();
    // The recorded side is far the cheaper to work out, and shows a variation on either.
    if !course.gain.knots.is_empty() || step(&course.gain, Quantity::Gain, Side::Recorded).is_some()
    {
        let gain = step(&course.gain, Quantity::Gain, Side::Played);
        courses.extend(gain.map(|(gain, fall)| {
            (
                Course {
                    gain,
                    ..course.clone()
                },
                fall,
            )
        }));
    }
    let recorded = step(&course.recorded, Quantity::Lateness, Side::Recorded);
    // The side that wavers is chosen once.
    if !course.played.knots.is_empty() || (recorded.is_some() && !course.wavers()) {
        let played = step(&course.played, Quantity::Lateness, Side::Played);
        courses.extend(played.map(|(played, fall)| {
            (
                Course {
                    played,
                    ..course.clone()
                },
                fall,
            )
        }));
    }
    let recorded = recorded.filter(|_| course.played.knots.is_empty());
    courses.extend(recorded.map(|(recorded, fall)| {
        (
            Course {
                recorded,
                ..course.clone()
            },
            fall,
        )
    }));
    let most = courses.iter().fold(0.0, |most, (_, fall)| fall.max(most));
    courses.retain(|(_, fall)| *fall > PROMISED * most);
    courses.into_iter().map(|(course, _)| course).collect()
}

/// The curve after one step, and the fall in the pilot's cost that this promises.
fn improved(
    curve: &Curve,
    pilot: &Pilot,
    quantity: Quantity,
    side: Side,
    search: Search,
) -> (Curve, f64) {
    let (spectra, (curvature, slopes)) = (
        &pilot.spectra,
        equations(pilot, quantity, side, search.top_hz),
    );
    let (hop, count) = (spectra.shape.hop, slopes.len());
    let start = spectra.time(0) - (spectra.shape.lags.end as i64 - 1) * hop as i64;
    let old = Vec::from_iter((0..count).map(|knot| curve.at((start + (knot * hop) as i64) as f64)));
    let most = match quantity {
        Quantity::Gain => MOST_GAIN,
        Quantity::Lateness => MOST_SECONDS * hop as f64 / f64::from(spectra.hop_seconds),
    };
    let bend =
        |values: &[f64], knot: usize| values[knot] - 2.0 * values[knot + 1] + values[knot + 2];
    let (mut variances, mut steps) = (vec![(BENDS[0] * most).powi(2); count - 2], Vec::new());
    for _ in 0..search.pace as usize {
        let (mut matrix, mut right) = (curvature.clone(), slopes.clone());
        (0..count).for_each(|knot| *matrix.entry(knot, knot) += most.powi(-2));
        for (first, variance) in variances.iter().enumerate() {
            let factors = [1.0, -2.0, 1.0];
            for (i, a) in factors.into_iter().enumerate() {
                right[first + i] -= a * bend(&old, first) / variance;
                for (j, b) in factors[..=i].iter().enumerate() {
                    *matrix.entry(first + i, first + j) += a * b / variance;
                }
            }
        }
        steps = matrix.solve(right);
        let squares = Vec::from_iter(
            (0..count - 2).map(|knot| (bend(&old, knot) + bend(&steps, knot)).powi(2)),
        );
        for (knot, variance) in variances.iter_mut().enumerate() {
            let near = &squares[knot.saturating_sub(2)..squares.len().min(knot + 3)];
            *variance = near.iter().sum::<f64>() / near.len() as f64 + (BENDS[1] * most).powi(2);
        }
    }
    steps
        .iter_mut()
        .for_each(|step| *step = step.clamp(-most, most));
    let gained: f64 = steps
        .iter()
        .zip(&slopes)
        .map(|(step, slope)| step * slope)
        .sum();
    let fall = (2.0 * gained - curvature.quadratic_form(&steps)) / pilot.cells() as f64;
    let knots = old.iter().zip(steps).map(|(old, step)| (old + step) as f32);
    (
        Curve {
            start,
            hop,
            knots: knots.collect(),
        },
        fall,
    )
}

/// The normal equations of the steps. There is a knot for each frame of the reference.
fn equations(
    pilot: &Pilot,
    quantity: Quantity,
    side: Side,
    top_hz: f32,
) -> (BandedMatrix, Vec<f64>) {
    let spectra = &pilot.spectra;
    let (lags, count) = (
        spectra.shape.lags.len(),
        spectra.frames() + spectra.shape.lags.len() - 1,
    );
    let (first, width) = match side {
        Side::Played => (0, lags),
        Side::Recorded => (spectra.shape.lags.end as usize - 1, 1),
    };
    let (mut matrix, mut slopes) = (BandedMatrix::new(count, width.max(3)), vec![0.0; count]);
    let columns = Vec::from_iter(
        pilot
            .filters
            .iter()
            .map(|filter| spectra.columns(filter.chunk, lags, 0..spectra.frames())),
    );
    let omegas = Vec::from_iter(pilot.filters.iter().map(|filter| {
        match (filter.chunk as f32) * spectra.chunk_hz < top_hz {
            true => spectra.frequencies(filter.chunk),
            false => Lanes::default(),
        }
    }));
    // By knot and then by chunk: how the weighted estimate changes with the knot.
    let mut changes = vec![[Lanes::default(); 2]; width * columns.len()];
    vectorized!(|simd| {
        for frame in (0..spectra.frames()).filter(|&frame| spectra.learnt[frame]) {
            for (index, (filter, columns)) in pilot.filters.iter().zip(&columns).enumerate() {
                let (error, root) = (
                    Complex::load(simd, filter.errors[frame]),
                    simd.load(filter.weights[frame]).sqrt(),
                );
                for knot in 0..width {
                    let mut part =
                        Complex::load(simd, columns.target[frame]).plus_scaled(error, -1.0);
                    if side == Side::Played {
                        part = Complex::zero(simd);
                        for (source, taps) in
                            columns.sources.iter().zip(filter.fit.taps.chunks(lags))
                        {
                            part = part.plus(
                                Complex::load(simd, taps[lags - 1 - knot]),
                                Complex::load(simd, source[frame + knot]),
                            );
                        }
                    }
                    if quantity == Quantity::Lateness {
                        part = Complex::new(simd, part.im, part.re * -1.0).scaled(omegas[index]);
                    }
                    let change = part.scaled(root);
                    slopes[frame + first + knot] += f64::from((change.dot(error) * root).sum());
                    changes[knot * pilot.filters.len() + index] = change.lanes();
                }
            }
            for (i, row) in changes.chunks(columns.len()).enumerate() {
                for (j, other) in changes.chunks(columns.len()).take(i + 1).enumerate() {
                    let mut sum = simd.zero();
                    for (&a, &b) in row.iter().zip(other) {
                        sum += Complex::load(simd, a).dot(Complex::load(simd, b));
                    }
                    *matrix.entry(frame + first + i, frame + first + j) += f64::from(sum.sum());
                }
            }
        }
    });
    (matrix, slopes)
}
