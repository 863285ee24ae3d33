//! Reads a delay line at a delay that glides between whole samples.

use std::ops::Range;

use anecho_dsp::fir::add_convolution;
use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::ramp::Ramp;
use anecho_dsp::ring::Ring;
use anecho_dsp::simd::vectorized;
use anecho_dsp::sinc;

/// Samples on each side of the interpolating sinc: within -60 dB up to 0.83 of the Nyquist
/// frequency. A shorter delay leaves room for fewer.
const HALF_WIDTH: usize = 16;
const TAPS: usize = 2 * HALF_WIDTH + 1;
/// The most that the delay may change in a block, in samples.
pub(super) const LARGEST_STEP: f64 = 0.9;

/// A smaller change waits until it has added up, which spares making new kernels. It leaves -60 dB
/// at a third of the Nyquist frequency.
const LEAST_STEP: f64 = 1e-3;

pub(super) struct FractionalDelay {
    /// The delay that was last asked for.
    wanted: f64,
    /// The delay at the start and at the end of the block.
    from: f64,
    to: f64,
    /// The delay of the kernels' first tap.
    nearest: usize,
    taps: usize,
    /// The kernel at `from`, and what it gains by `to`.
    kernel: [f32; TAPS],
    change: [f32; TAPS],
    scratch: Floats,
}

impl FractionalDelay {
    pub fn new(block: usize) -> Self {
        let mut line = Self {
            wanted: 0.0,
            from: 0.0,
            to: 0.0,
            nearest: 0,
            taps: 0,
            kernel: [0.0; TAPS],
            change: [0.0; TAPS],
            scratch: zeros(block),
        };
        line.jump_to(0.0);
        line
    }

    pub fn delay(&self) -> f64 {
        self.wanted
    }

    pub fn jump_to(&mut self, delay: f64) {
        (self.wanted, self.from, self.to) = (delay, delay, delay);
        self.design();
    }

    /// Starts the next block, which ends at `delay`.
    pub fn glide_to(&mut self, delay: f64) {
        let was_moving = self.from != self.to;
        (self.wanted, self.from) = (delay, self.to);
        if (delay - self.to).abs() >= LEAST_STEP || delay.fract() == 0.0 {
            self.to = delay;
        }
        if was_moving || self.from != self.to {
            self.design();
        }
    }

    fn design(&mut self) {
        let whole = self.from.min(self.to) as usize;
        if self.from == self.to && self.to.fract() == 0.0 {
            (self.nearest, self.taps, self.kernel[0]) = (whole, 1, 1.0);
            return;
        }
        let half_width = HALF_WIDTH.min(whole + 1);
        (self.nearest, self.taps) = (whole + 1 - half_width, 2 * half_width + 1);
        self.kernel = sinc::kernel(self.from - self.nearest as f64, half_width);
        self.change = sinc::kernel(self.to - self.nearest as f64, half_width);
        for (change, start) in self.change.iter_mut().zip(self.kernel) {
            *change -= start;
        }
    }

    /// Reads `span` of the current block, which is what `ring` ends with.
    pub fn read(&mut self, ring: &Ring, span: &Range<usize>, output: &mut [f32]) {
        self.read_past(ring, 0, output);
        if self.from != self.to {
            let block = self.scratch.len();
            let change = &mut self.scratch[..span.len()];
            change.fill(0.0);
            let input = ring.delayed(self.nearest, span.len() + self.taps - 1);
            add_convolution(&self.change[..self.taps], input, change);
            Ramp { from: 0.0, to: 1.0 }.add(change, span, block, output);
        }
    }

    /// Reads samples that end `ago` before the newest, at the block's starting delay.
    pub fn read_past(&self, ring: &Ring, ago: usize, output: &mut [f32]) {
        let input = ring.delayed(self.nearest + ago, output.len() + self.taps - 1);
        output.fill(0.0);
        add_convolution(&self.kernel[..self.taps], input, output);
    }
}

/// Delays `response` as the line would at `delay`, less `whole` samples, into `target`.
pub(super) fn fold_delay(response: &[f32], delay: f64, whole: isize, target: &mut [f32]) {
    let half_width = HALF_WIDTH.min(delay as usize + 1);
    let nearest = delay as usize + 1 - half_width;
    let kernel: [f32; TAPS] = sinc::kernel(delay - nearest as f64, half_width);
    target.fill(0.0);
    for (tap, weight) in kernel.into_iter().enumerate() {
        let later = (nearest + tap) as isize - whole;
        let target = target.get_mut(later.max(0) as usize..).unwrap_or_default();
        let source = response.get((-later).max(0) as usize..).unwrap_or_default();
        vectorized!({
            for (sum, sample) in target.iter_mut().zip(source) {
                *sum += weight * sample;
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_delay_of_a_few_samples_or_less_is_right_at_low_frequencies() {
        let wave = |time: f64| (0.2 * time).sin();
        let (mut line, mut ring) = (FractionalDelay::new(64), Ring::new(256));
        ring.push(&(0..128).map(|n| wave(n.into()) as f32).collect::<Vec<_>>());
        for delay in (0..50).map(|tenths| 0.1 * f64::from(tenths)) {
            line.jump_to(delay);
            let mut output = [0.0; 64];
            line.read(&ring, &(0..64), &mut output);
            for (n, sample) in (64..).zip(output) {
                assert!(
                    (f64::from(sample) - wave(f64::from(n) - delay)).abs() < 3e-3,
                    "{delay}"
                );
            }
        }
    }

    #[test]
    fn follows_a_gliding_delay_across_whole_samples() {
        let wave = |time: f64| (0.9 * time).sin();
        let (mut line, mut ring) = (FractionalDelay::new(64), Ring::new(256));
        let delay = |time: usize| 40.0 - 0.0004 * time as f64;
        line.jump_to(delay(0));
        for start in (0..6400).step_by(64) {
            let block: Vec<f32> = (start..start + 64).map(|n| wave(n as f64) as f32).collect();
            ring.push(&block);
            line.glide_to(delay(start + 64));
            let mut output = [0.0; 64];
            line.read(&ring, &(0..64), &mut output);
            for (n, sample) in (start..).zip(output).filter(|_| start > 64) {
                assert!((f64::from(sample) - wave(n as f64 - delay(n + 1))).abs() < 1e-3);
            }
        }
    }
}
