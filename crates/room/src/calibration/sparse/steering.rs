//! How a plane wave from each direction reaches each microphone: the paper's τ(z, θ).

use std::f32::consts::{PI, TAU};

use anecho_dsp::fourier::{Complex32, Fourier};

use crate::calibration::matrices::Matrices;

/// In metres a second, at 20 °C.
pub(super) const SPEED_OF_SOUND: f32 = 343.0;
/// The paper's steps of 5° from one end of a line to the other.
const LINE_DIRECTIONS: usize = 37;
/// About 16° apart.
const SPHERE_DIRECTIONS: usize = 160;
/// Microphones within a millimetre of a line are on it.
const OFF_LINE_M: f32 = 1e-3;

type Vector = [f32; 3];

/// A row for each microphone and a column of unit norm for each direction.
pub(super) fn plane_waves(positions: &[Vector], fourier: &Fourier, sample_rate: u32) -> Matrices {
    let offsets = centred(positions);
    let directions = directions(&offsets);
    let gain = 1.0 / (offsets.len() as f32).sqrt();
    Matrices::from_fn(offsets.len(), directions.len(), |microphone, direction| {
        let metres = dot(offsets[microphone], directions[direction]);
        let samples = metres / SPEED_OF_SOUND * sample_rate as f32;
        let turn = |frequency| Complex32::from_polar(gain, TAU * frequency * samples);
        fourier.frequencies().map(turn).collect()
    })
}

/// With no geometry, each column reaches one microphone alone.
pub(super) fn separate(microphones: usize, fourier: &Fourier) -> Matrices {
    Matrices::from_fn(microphones, microphones, |row, column| {
        vec![f32::from(row == column).into(); fourier.bins()]
    })
}

/// How far the outermost microphone is from the centre, in metres.
pub(super) fn radius(positions: &[Vector]) -> f32 {
    length(outermost(&centred(positions)))
}

fn directions(offsets: &[Vector]) -> Vec<Vector> {
    let outermost = outermost(offsets);
    let axis = outermost.map(|x| x / length(outermost).max(f32::MIN_POSITIVE));
    let on_line =
        |&p: &Vector| length([0, 1, 2].map(|i| p[i] - dot(p, axis) * axis[i])) < OFF_LINE_M;
    if offsets.iter().all(on_line) {
        // Only the part of a direction that lies along the line delays anything.
        let along = |step| (PI * step as f32 / (LINE_DIRECTIONS - 1) as f32).cos();
        let steps = 0..LINE_DIRECTIONS;
        return steps.map(|step| axis.map(|x| x * along(step))).collect();
    }
    // A Fibonacci lattice covers the sphere evenly.
    let golden_angle = PI * (3.0 - 5_f32.sqrt());
    let point = |index: usize| {
        let z = 1.0 - (2 * index + 1) as f32 / SPHERE_DIRECTIONS as f32;
        let around = Complex32::from_polar((1.0 - z * z).sqrt(), golden_angle * index as f32);
        [around.re, around.im, z]
    };
    (0..SPHERE_DIRECTIONS).map(point).collect()
}

fn centred(positions: &[Vector]) -> Vec<Vector> {
    let mean = |i: usize| positions.iter().map(|p| p[i]).sum::<f32>() / positions.len() as f32;
    let offset = |p: &Vector| [0, 1, 2].map(|i| p[i] - mean(i));
    positions.iter().map(offset).collect()
}

fn outermost(offsets: &[Vector]) -> Vector {
    let farther = |a: &Vector, b: &Vector| length(*a).total_cmp(&length(*b));
    offsets.iter().copied().max_by(farther).unwrap_or_default()
}

fn dot(a: Vector, b: Vector) -> f32 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn length(vector: Vector) -> f32 {
    dot(vector, vector).sqrt()
}
