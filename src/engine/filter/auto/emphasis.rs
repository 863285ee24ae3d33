//! Pre-emphasis. The filter sees both signals with their bass turned down, which leaves the echo
//! path as it is. Otherwise the bass, 40 dB above the treble in speech, leaks through the
//! rectangular blocks into every bin and hides the treble's error.

use std::f32::consts::{PI, TAU};

use crate::dsp::simd::vectorized;
use crate::engine::Format;

const CORNER_HZ: f32 = 650.0;

#[derive(Clone, Copy)]
pub(super) struct Emphasis {
    zero: f32,
}

impl Emphasis {
    pub fn new(format: Format) -> Self {
        Self {
            zero: (-TAU * CORNER_HZ / format.sample_rate() as f32).exp(),
        }
    }

    /// Emphasises `input`, which follows the sample `previous`.
    pub fn apply(self, previous: f32, input: &[f32], output: &mut [f32]) {
        let Some((first, rest)) = output.split_first_mut() else {
            return;
        };
        *first = input[0] - self.zero * previous;
        vectorized!({
            for ((output, now), before) in rest.iter_mut().zip(&input[1..]).zip(input) {
                *output = now - self.zero * before;
            }
        });
    }

    /// Undoes `apply`, carrying the last output in `state`.
    pub fn undo(self, state: &mut f32, input: &[f32], output: &mut [f32]) {
        let mut last = *state;
        for (output, input) in output.iter_mut().zip(input) {
            last = input + self.zero * last;
            *output = last;
        }
        *state = last;
    }

    /// As `undo`, to rounding, but four samples at a stride, each of which waits only for the last
    /// stride's end. The length is a multiple of four.
    pub fn undo_block(self, state: &mut f32, input: &[f32], output: &mut [f32]) {
        let (zero, mut last) = (self.zero, *state);
        let decays = [zero, zero.powi(2), zero.powi(3), zero.powi(4)];
        for (output, &[a, b, c, d]) in output
            .as_chunks_mut::<4>()
            .0
            .iter_mut()
            .zip(input.as_chunks().0)
        {
            let b = b + zero * a;
            let c = c + zero * b;
            let own = [a, b, c, d + zero * c];
            *output = std::array::from_fn(|i| own[i] + decays[i] * last);
            last = output[3];
        }
        *state = last;
    }

    /// The gain in power at a fraction of the Nyquist frequency.
    pub fn power_gain(self, frequency: f32) -> f32 {
        1.0 + self.zero * self.zero - 2.0 * self.zero * (PI * frequency).cos()
    }
}
