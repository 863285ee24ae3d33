//! Tests whether a saved echo path has come back, perhaps at another delay.
//!
//! A jump in the delay looks like a new room to the filter. The old filter still fits, once moved
//! by the exact number of samples, and so does a microphone that was muted for a while.

use crate::dsp::floats::{Floats, zeros};
use crate::dsp::level::TINY;
use crate::dsp::ring::Ring;
use crate::dsp::simd::{dot, energy, vectorized};
use crate::dsp::transform::{Spectrum, Transform};
use crate::engine::Format;

/// The blocks of the saved response that are used, and about those of signal: 85 ms each.
const SPAN_BLOCKS: usize = 16;
/// How far from the guess the delay is sought.
const REACH_MS: f32 = 2.5;

/// How well the saved path explains the latest microphone signal.
#[derive(Clone, Copy, Debug)]
pub(super) struct Match {
    /// The delay at which it fits best, in samples.
    pub delay: f64,
    /// The share of the microphone's energy that it leaves, at its saved gain.
    pub left: f32,
}

pub(super) struct PathMatcher {
    reach: usize,
    transform: Transform,
    response: Spectrum,
    signal: Spectrum,
    echo: Spectrum,
    heard: Floats,
}

impl PathMatcher {
    pub fn new(format: Format) -> Self {
        let size = 2 * SPAN_BLOCKS * format.block();
        let reach = format.samples(REACH_MS);
        Self {
            reach,
            transform: Transform::new(size),
            response: Spectrum::new(size),
            signal: Spectrum::new(size),
            echo: Spectrum::new(size),
            heard: zeros(size / 2 - 2 * reach),
        }
    }

    /// `read_response` fills in the start of the saved response from a reference channel.
    pub fn fit(
        &mut self,
        microphone: &Ring,
        lookahead: usize,
        references: &[Ring],
        guess: usize,
        mut read_response: impl FnMut(usize, &mut [f32]),
    ) -> Match {
        let size = self.transform.size();
        let least = guess.saturating_sub(self.reach);
        self.echo.clear();
        for (index, ring) in references.iter().enumerate() {
            read_response(index, &mut self.transform.time[..size / 2]);
            self.transform.forward_first_half(&mut self.response);
            differentiate(ring.delayed(least, size + 1), &mut self.transform.time);
            self.transform.forward(&mut self.signal);
            let (h, x) = (&self.response, &self.signal);
            vectorized!({
                let bins = (h.re.iter().zip(&h.im)).zip(x.re.iter().zip(&x.im));
                let sums = self.echo.re.iter_mut().zip(&mut self.echo.im);
                for ((re, im), ((h_re, h_im), (x_re, x_im))) in sums.zip(bins) {
                    *re += h_re * x_re - h_im * x_im;
                    *im += h_re * x_im + h_im * x_re;
                }
            });
        }
        let length = self.heard.len();
        differentiate(microphone.delayed(lookahead, length + 1), &mut self.heard);
        let echo = &*self.transform.inverse(&self.echo);
        let at = |extra: usize| &echo[size - extra - length..][..length];
        let mut best = (0, f32::MIN);
        for extra in 0..=2 * self.reach {
            let correlation = dot(&self.heard, at(extra));
            if correlation > best.1 {
                best = (extra, correlation);
            }
        }
        let (extra, correlation) = best;
        let mut delay = (least + extra) as f64;
        if (1..2 * self.reach).contains(&extra) {
            // The top of the parabola through the peak and its neighbours.
            let [before, after] = [extra - 1, extra + 1].map(|extra| dot(&self.heard, at(extra)));
            delay +=
                f64::from(0.5 * (after - before) / (2.0 * correlation - before - after + TINY));
        }
        let heard = energy(&self.heard) + TINY;
        Match {
            delay,
            left: (heard - 2.0 * correlation + energy(at(extra))) / heard,
        }
    }
}

/// Flattens the spectrum enough that one strong harmonic cannot fit by chance.
fn differentiate(input: &[f32], output: &mut [f32]) {
    for ((output, now), before) in output.iter_mut().zip(&input[1..]).zip(input) {
        *output = now - before;
    }
}
