//! Pre-emphasis. The filter sees both signals with their bass turned down, which leaves the echo
//! path as it is. Otherwise the bass, 40 dB above the treble in speech, leaks through the
//! rectangular blocks into every bin and hides the treble's error.

use std::f32::consts::TAU;
use std::ops::Range;

use anecho_dsp::exponent::raise;
use anecho_dsp::level::TINY;
use anecho_dsp::simd::{LANES, Lanes, vectorized};
use anecho_dsp::vector::Vectors;

use crate::Format;

const CORNER_HZ: f32 = 650.0;

pub(super) struct Emphasis {
    zero: f32,
    /// What each input of a vector adds to each output, as the emphasis is undone.
    responses: [Lanes; LANES],
}

impl Emphasis {
    pub fn new(format: Format) -> Self {
        let zero = (-TAU * CORNER_HZ / format.sample_rate() as f32).exp();
        let response = |input: usize, output: usize| {
            (output.checked_sub(input)).map_or(0.0, |delay| raise(zero, delay))
        };
        Self {
            zero,
            responses: std::array::from_fn(|input| {
                Lanes(std::array::from_fn(|output| response(input, output)))
            }),
        }
    }

    /// Emphasises `input`, which follows the sample `previous`, and takes `offset` off the result.
    pub fn apply(&self, previous: f32, input: &[f32], offset: f32, output: &mut [f32]) {
        let (zero, length) = (self.zero, input.len().min(output.len()));
        let Some((first, rest)) = output[..length].split_first_mut() else {
            return;
        };
        *first = input[0] - zero * previous - offset;
        vectorized!(|simd| {
            if length > LANES {
                // The last vector overlaps the one before, which spares a loop over single samples.
                let last = rest.len() - LANES;
                for start in (0..last).step_by(LANES).chain([last]) {
                    let (before, now) = (simd.at(input, start), simd.at(input, start + 1));
                    (now - before * zero - offset).store(&mut rest[start..], 0);
                }
            } else {
                for ((output, now), before) in rest.iter_mut().zip(&input[1..]).zip(input) {
                    *output = now - zero * before - offset;
                }
            }
        });
    }

    /// Undoes `apply` on `span` of a block, with the same result however the block is cut. `state`
    /// carries the last output of the last whole vector.
    pub fn undo(&self, state: &mut f32, input: &[f32], span: Range<usize>, output: &mut [f32]) {
        let mut last = *state;
        vectorized!(|simd| {
            let decays = simd.load(self.responses[0]) * self.zero;
            for (chunk, part) in Lanes::covering(&span) {
                let samples = &input[chunk * LANES..][..LANES];
                // Two sums, so that an addition seldom waits for the one before.
                let mut sums = [simd.zero(); 2];
                for i in 0..LANES {
                    sums[i % 2] = sums[i % 2].plus(self.responses[i], samples[i]);
                }
                let own = sums[0] + sums[1];
                let plain = own.plus(decays, last);

                if part.len() == LANES {
                    plain.store(output, chunk);
                } else {
                    output[chunk * LANES..][part.clone()]
                        .copy_from_slice(&plain.lanes.0[part.clone()]);
                }
                if part.end == LANES {
                    last = own.lanes.0[LANES - 1] + decays.lanes.0[LANES - 1] * last;
                    last = if last.abs() < TINY { 0.0 } else { last };
                }
            }
        });
        *state = last;
    }

    /// The gain in power at a frequency in radians a sample.
    pub fn power_gain(&self, radians: f32) -> f32 {
        1.0 + self.zero * self.zero - 2.0 * self.zero * radians.cos()
    }
}

#[cfg(test)]
mod tests {
    use anecho_dsp::noise::Noise;

    use super::*;

    #[test]
    fn undo_restores_the_signal_however_it_is_cut() {
        let emphasis = Emphasis::new(Format::new(48_000, 1, 1).unwrap());
        let (signal, mut emphasised) = (Noise::new(5).samples(96), [0.0; 96]);
        emphasis.apply(0.0, &signal[..7], 0.0, &mut emphasised);
        emphasis.apply(signal[6], &signal[7..], 0.0, &mut emphasised[7..]);
        let undo = |piece: usize| {
            let (mut state, mut output) = (0.0, [0.0; 96]);
            for start in (0..96).step_by(piece) {
                emphasis.undo(
                    &mut state,
                    &emphasised,
                    start..96.min(start + piece),
                    &mut output,
                );
            }
            output
        };
        let whole = undo(96);
        assert!(whole.iter().zip(&signal).all(|(a, b)| (a - b).abs() < 1e-5));
        assert_eq!(undo(1), whole);
        assert_eq!(undo(23), whole);
    }
}
