//! Live mode's way to apply the gains: a minimum-phase filter, which needs no future samples.

use std::ops::Range;

use anecho_dsp::fir::add_convolution;
use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::ramp::Ramp;
use anecho_dsp::ring::Ring;
use anecho_dsp::simd::{LANES, vectorized};
use anecho_dsp::vector::{Complex, Vector, Vectors};
use pulp::Simd;

use super::bands::ByBand;
use super::frames::Scratch;
use super::gains::{self, Changes};
use super::removal_limiter::RemovalLimiter;
use crate::{Format, Suppression};

/// -50 dB. Deeper notches would need more taps than a block.
const LEAST_GAIN: f32 = 0.003;
/// Deep notches between a voice's harmonics would pull those down with them, and
/// turn their phase from block to block.
const LEAST_GAIN_IN_TALK: f32 = 0.25;

/// The filter at one end of a block; no taps stand for a filter that changes nothing.
struct Taps {
    values: Floats,
    count: usize,
}

pub(super) struct CausalFilter {
    input: Ring,
    from: Taps,
    to: Taps,
    /// Folds the cepstrum, and smooths the gains to what a block of taps can follow.
    taper: Floats,
    /// What the filter would add to the current block.
    change: Floats,
    removal_limiter: RemovalLimiter,
}

impl CausalFilter {
    pub fn new(format: Format) -> Self {
        let taps = || Taps {
            values: zeros(format.block()),
            count: 0,
        };
        let taper = |n: usize| match n {
            0 => 1.0,
            _ => 2.0 * (1.0 - (n as f32 / format.block() as f32).powi(2)),
        };
        Self {
            input: Ring::new(2 * format.block()),
            from: taps(),
            to: taps(),
            change: zeros(format.block()),
            removal_limiter: RemovalLimiter::new(format),
            taper: (0..format.block()).map(taper).collect(),
        }
    }

    /// Crossfades over the block from the filter before to the latest one.
    pub fn process(
        &mut self,
        input: &[f32],
        span: &Range<usize>,
        output: &mut [f32],
        scratch: &mut Scratch,
    ) {
        self.input.push(input);
        output.copy_from_slice(input);
        self.change[span.clone()].fill(0.0);
        let fades = [Ramp { from: 1.0, to: 0.0 }, Ramp { from: 0.0, to: 1.0 }];
        for (taps, fade) in [&self.from, &self.to].into_iter().zip(fades) {
            if taps.count > 0 {
                let change = &mut scratch.samples[..span.len()];
                change.fill(0.0);
                add_convolution(
                    &taps.values,
                    self.input.latest(span.len() + taps.count - 1),
                    change,
                );
                fade.add(change, span, taps.count, &mut self.change[span.clone()]);
            }
        }
        self.removal_limiter.add(self.change.lanes(), span, output);
    }

    /// Sets how much power the next block may lose.
    pub fn allow(
        &mut self,
        changes: &Changes,
        signal: &ByBand,
        suppression: Suppression,
        scratch: &Scratch,
    ) {
        let strength = gains::strength(suppression).max(1.0);
        let removed = scratch.bands.total(|band| {
            let [removed, signal] =
                [&changes.removed, signal].map(|values| values[band / LANES].0[band % LANES]);
            signal * removed * (2.0 - removed)
        });
        self.removal_limiter
            .allow(strength * removed, changes.voice_share);
    }

    /// Folds the cepstrum of the gains onto positive time, which gives the minimum phase.
    pub fn design(&mut self, changes: &Changes, scratch: &mut Scratch) {
        std::mem::swap(&mut self.from, &mut self.to);
        self.to.count = 0;
        if !changes.is_any {
            return;
        }
        let Scratch {
            transform,
            spectrum,
            changes: bins,
            ..
        } = scratch;
        let least = LEAST_GAIN * (LEAST_GAIN_IN_TALK / LEAST_GAIN).powf(changes.voice_share);
        let block = self.to.values.len();
        vectorized!(|simd| {
            for (chunk, &[removed, _]) in bins.iter().enumerate() {
                let level = logarithm(simd, simd.load(1.0).minus(removed, 1.0 - least).max(least));
                spectrum.set_chunk(chunk, Complex::new(simd, level, 0.0));
            }
        });
        let (kept, dropped) = transform.inverse(spectrum).split_at_mut(block);
        dropped[..block].fill(0.0);
        vectorized!({
            for (value, weight) in kept.iter_mut().zip(&self.taper) {
                *value *= weight;
            }
        });
        transform.forward_first_half(spectrum);
        vectorized!(|simd| {
            for chunk in 0..bins.len() {
                spectrum.set_chunk(chunk, exponential(simd, spectrum.chunk(simd, chunk)));
            }
        });
        self.to
            .values
            .copy_from_slice(&transform.inverse(spectrum)[..block]);
        self.to.values[0] -= 1.0;
        self.to.count = block;
    }

    pub fn clear(&mut self) {
        self.input.clear();
        self.removal_limiter.clear();
        (self.from.count, self.to.count) = (0, 0);
    }
}

/// ln x for x from [`LEAST_GAIN`] to 1, within 0.5%: the series of artanh, on the eighth root.
#[inline(always)]
fn logarithm<S: Simd>(simd: S, x: Vector<S>) -> Vector<S> {
    let root = x.sqrt().sqrt().sqrt();
    let t = (root - 1.0) / (root + 1.0);
    t * simd.load(16.0).plus(t * t, 16.0 / 3.0)
}

/// exp z for z up to about 10 in size: the series at z/32, squared five times.
#[inline(always)]
fn exponential<S: Simd>(simd: S, z: Complex<S>) -> Complex<S> {
    let (z, mut sum) = (z.scaled(1.0 / 32.0), Complex::new(simd, 1.0 / 24.0, 0.0));
    for coefficient in [1.0 / 6.0, 0.5, 1.0, 1.0] {
        sum = Complex::new(simd, coefficient, 0.0).plus(sum, z);
    }
    for _ in 0..5 {
        sum = Complex::zero(simd).plus(sum, sum);
    }
    sum
}

#[cfg(test)]
mod tests {
    use num_complex::Complex32;
    use pulp::Scalar;

    use super::*;

    #[test]
    fn the_series_are_close_over_their_range() {
        for gain in [LEAST_GAIN, 0.03, 0.5, 0.99, 1.0] {
            let found = logarithm(Scalar, Scalar.load(gain)).lanes.0[0];
            assert!((found - gain.ln()).abs() <= 0.005 * gain.ln().abs());
        }
        for z in [(0.0, 0.0), (-6.0, 0.0), (-3.0, 8.0), (0.5, -2.0)] {
            let [re, im] = exponential(Scalar, Complex::new(Scalar, z.0, z.1)).lanes();
            let ratio = Complex32::new(re.0[0], im.0[0]) / Complex32::new(z.0, z.1).exp();
            assert!((ratio - 1.0).norm() < 1e-3);
        }
    }
}
