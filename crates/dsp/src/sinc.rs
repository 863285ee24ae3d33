//! The windowed sinc, by which a signal is read between its samples.
//!
//! With 16 zero crossings on each side, the error is below -60 dB up to 0.83 of the Nyquist
//! frequency. The band that is left out narrows in proportion as their number grows.

use std::f64::consts::PI;

use crate::simd::{larger, sum, vectorized};

/// A window narrower than this would pull the position towards the nearest whole sample.
const LEAST_HALF_WIDTH: usize = 4;

/// The weight of a sample at `distance`, where `sine` is sin(π·`distance`)/π.
#[inline(always)]
fn weight(distance: f32, sine: f32, half_width: usize) -> f32 {
    // Blackman's window, from Hann's, whose cosine is a polynomial here so that loops vectorize.
    let square = (distance / half_width as f32).powi(2);
    let cosine = larger(1.0 - square, 0.0) * (1.0 - square * (0.2335 - 0.019 * square));
    let hann = cosine * cosine;
    let window = hann * (0.36 + 0.64 * hann);
    let value = window * sine / distance;
    if distance.abs() < 1e-6 { 1.0 } else { value }
}

/// The weight at `distance` zero crossings from the centre, of which each side has `half_width`.
pub(crate) fn at(distance: f64, half_width: usize) -> f32 {
    weight(
        distance as f32,
        ((PI * distance).sin() / PI) as f32,
        half_width,
    )
}

/// The weights that read the first samples of a signal at `centre`, with unit gain at zero
/// frequency. It needs one sine in all, so the audio thread can afford one a block.
pub fn kernel<const TAPS: usize>(centre: f64, half_width: usize) -> [f32; TAPS] {
    let mut kernel = [0.0; TAPS];
    if half_width < LEAST_HALF_WIDTH {
        lagrange(centre, &mut kernel[..=2 * half_width]);
        return kernel;
    }
    let sine = ((PI * centre).sin() / PI) as f32;
    // Whole and fraction apart, so that a small distance keeps its precision.
    let (whole, fraction) = (centre.round() as i32, (centre - centre.round()) as f32);
    vectorized!({
        for (tap, value) in (0..).zip(&mut kernel) {
            let sine = if tap % 2 == 0 { sine } else { -sine };
            *value = weight((whole - tap) as f32 + fraction, sine, half_width);
        }
        let scale = 1.0 / sum(&kernel);
        kernel.iter_mut().for_each(|tap| *tap *= scale);
    });
    kernel
}

/// The polynomial through the samples, read at `centre`. It is exact at low frequencies.
fn lagrange(centre: f64, kernel: &mut [f32]) {
    let taps = kernel.len();
    for (tap, weight) in kernel.iter_mut().enumerate() {
        let others = (0..taps).filter(|&other| other != tap);
        let factors = others.map(|other| (centre - other as f64) / (tap as f64 - other as f64));
        *weight = factors.product::<f64>() as f32;
    }
}
