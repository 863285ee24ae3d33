//! Tests whether a saved echo path has come back, perhaps at another delay.
//!
//! A jump in the delay looks like a new room to the filter. The old filter still fits, once moved
//! by the exact number of samples, and so does a microphone that was muted for a while.

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::level::TINY;
use anecho_dsp::ring::Ring;
use anecho_dsp::simd::{LANES, energy, vectorized};
use anecho_dsp::transform::{Spectrum, Transform};
use anecho_dsp::vector::Complex;

use crate::Format;
use crate::reports::SavedPath;

/// The transform's blocks. They hold the next two numbers of blocks, and the rest is how far the
/// delay is sought around the guess: about 85 ms each way, which a jitter buffer seldom exceeds.
const FRAME_BLOCKS: usize = 64;
/// The start of the saved response that is used, and the microphone signal that it must explain.
const RESPONSE_BLOCKS: usize = 24;
const HEARD_BLOCKS: usize = 8;

/// A full difference would leave little but the highest band, which a codec fills with noise.
const EMPHASIS: f32 = 0.8;

/// How well the saved path explains the latest microphone signal.
#[derive(Clone, Copy, Debug)]
pub(super) struct Match {
    /// The delay at which it fits best, in samples.
    pub delay: f64,
    /// The share of the microphone's energy that it leaves, at its saved gain.
    pub left: f32,
}

pub(super) struct PathMatcher {
    block: usize,
    transform: Transform,
    response: Spectrum,
    signal: Spectrum,
    echo: Spectrum,
    /// The least delay that is tried.
    least: usize,
    /// By the samples after that.
    errors: Floats,
}

impl PathMatcher {
    pub fn new(format: Format) -> Self {
        let (block, size) = (format.block(), FRAME_BLOCKS * format.block());
        Self {
            block,
            transform: Transform::new(size),
            response: Spectrum::new(size),
            signal: Spectrum::new(size),
            echo: Spectrum::new(size),
            least: 0,
            errors: zeros((FRAME_BLOCKS - RESPONSE_BLOCKS - HEARD_BLOCKS) * block),
        }
    }

    /// Starts to try the delays around `guess`. Returns how many taps of each path are used.
    pub fn begin(&mut self, guess: usize) -> usize {
        self.least = guess.saturating_sub(self.errors.len() / 2);
        self.echo.clear();
        RESPONSE_BLOCKS * self.block
    }

    /// Adds the echo of one path.
    pub fn add(&mut self, path: &SavedPath, reference: &Ring) {
        let size = self.transform.size();
        self.transform
            .forward_padded(path.response, &mut self.response);
        let played = reference.delayed(self.least + path.delay, size + 1);
        emphasise(played, &mut self.transform.time);
        self.transform.forward(&mut self.signal);
        vectorized!(|simd| {
            for chunk in 0..size / 2 / LANES {
                let (h, x) = (
                    self.response.chunk(simd, chunk),
                    self.signal.chunk(simd, chunk),
                );
                self.echo
                    .set_chunk(chunk, self.echo.chunk(simd, chunk).plus(h, x));
            }
        });
    }

    /// Finds the delay at which those echoes explain the microphone best.
    pub fn fit(&mut self, microphone: &Ring, lookahead: usize) -> Match {
        let heard = self.measure_errors(microphone, lookahead);
        let errors = &self.errors;
        let best = (0..errors.len()).min_by(|&a, &b| errors[a].total_cmp(&errors[b]));
        let best = best.unwrap_or(0);
        let (mut delay, mut error) = ((self.least + best) as f64, errors[best]);
        if let Some(&[before, _, after]) = best.checked_sub(1).and_then(|i| errors.get(i..i + 3)) {
            // The bottom of the parabola through the best delay and its neighbours.
            let fraction = 0.5 * (before - after) / (before + after - 2.0 * error + TINY);
            delay += f64::from(fraction);
            error -= 0.25 * (before - after) * fraction;
        }
        Match {
            delay,
            left: error / heard,
        }
    }

    /// Fills in the energy that the echo leaves at each delay, and returns the microphone's own.
    fn measure_errors(&mut self, microphone: &Ring, lookahead: usize) -> f32 {
        let (size, length) = (self.transform.size(), HEARD_BLOCKS * self.block);
        let (silence, heard) = self.transform.time.split_at_mut(size - length);
        silence.fill(0.0);
        emphasise(microphone.delayed(lookahead, length + 1), heard);
        let heard = energy(heard) + TINY;
        self.transform.forward(&mut self.signal);

        let echo = &*self.transform.inverse(&self.echo);
        let mut window = f64::from(energy(&echo[size - length..]));
        for (extra, error) in self.errors.iter_mut().enumerate() {
            *error = heard + window as f32;
            let [enters, leaves] = [length, 0].map(|back| f64::from(echo[size - 1 - extra - back]));
            window += enters * enters - leaves * leaves;
        }
        vectorized!(|simd| {
            for chunk in 0..size / 2 / LANES {
                let (d, y) = (self.signal.chunk(simd, chunk), self.echo.chunk(simd, chunk));
                self.signal
                    .set_chunk(chunk, Complex::zero(simd).plus_conjugate(d, y));
            }
        });
        for (error, product) in self
            .errors
            .iter_mut()
            .zip(self.transform.inverse(&self.signal))
        {
            *error -= 2.0 * *product;
        }
        heard
    }
}

/// Flattens the spectrum enough that one strong harmonic cannot fit by chance.
fn emphasise(input: &[f32], output: &mut [f32]) {
    for ((output, now), before) in output.iter_mut().zip(&input[1..]).zip(input) {
        *output = now - EMPHASIS * before;
    }
}
