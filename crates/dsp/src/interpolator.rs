//! Reads a signal between its samples, at any speed, from a table of kernels.

use std::sync::LazyLock;

use crate::simd::{LANES, Lanes, vectorized};
use crate::sinc;
use crate::vector::Vectors;

/// The samples that are needed on each side. The error is below -60 dB up to 90% of the band.
pub const REACH: usize = 32;
/// Rounding a position to one of this many costs less than the window does.
const PHASES: usize = 2048;

type Kernel = [Lanes; 2 * REACH / LANES];

static KERNELS: LazyLock<Vec<Kernel>> = LazyLock::new(|| {
    let centre = |phase: usize| (REACH - 1) as f64 + phase as f64 / PHASES as f64;
    let kernel = |phase| bytemuck::cast(sinc::kernel::<{ 2 * REACH }>(centre(phase), REACH));
    (0..PHASES).map(kernel).collect()
});

/// Fills `output` with `signal` at `first`, `first + step` and so on, which must all lie more than
/// [`REACH`] from its ends.
pub fn interpolate(signal: &[f32], first: f64, step: f64, output: &mut [f32]) {
    if step == 1.0 && first.fract() == 0.0 {
        return output.copy_from_slice(&signal[first as usize..][..output.len()]);
    }
    let kernels = &**KERNELS;
    vectorized!(|simd| {
        for (n, sample) in output.iter_mut().enumerate() {
            let position = ((first + step * n as f64) * PHASES as f64 + 0.5) as i64 as usize;
            let near = &signal[position / PHASES + 1 - REACH..][..2 * REACH];
            let mut sum = simd.zero();
            for (&taps, &near) in kernels[position % PHASES].iter().zip(near.as_chunks().0) {
                sum = sum.plus(taps, Lanes(near));
            }
            *sample = sum.sum();
        }
    });
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    #[test]
    fn follows_a_tone_across_the_band() {
        for share in [0.01, 0.5, 0.9] {
            let tone = |time: f64| (PI * share * time).sin() as f32;
            let signal: Vec<f32> = (0..1200).map(|n| tone(n.into())).collect();
            let mut output = [0.0; 1000];
            interpolate(&signal, 40.3, 1.001, &mut output);
            for (n, sample) in (0..).zip(output) {
                assert!((sample - tone(40.3 + 1.001 * f64::from(n))).abs() < 1e-3);
            }
        }
    }
}
