//! The last check on a cleaned microphone: where it is much louder than the microphone was,
//! the microphone takes its place.
//!
//! A gate or a mute switch silences a microphone within a millisecond, while the estimate of the
//! echo goes on. Subtracting it then plays the echo inverted, until there is enough evidence
//! of harm to stop. In normal mode the output is a block late anyway, so this check sees the fall
//! coming. When the microphone opens again, the suppressor's frames spread a little of the onset
//! into the quiet before it, and the check looks back for that.

use anecho_dsp::level::TINY;
use anecho_dsp::ramp::Ramp;
use anecho_dsp::ring::Ring;
use anecho_dsp::simd::energy;

use crate::Format;

/// Each block is checked in this many segments, of about 1.3 ms.
const SEGMENTS: usize = 4;
/// A segment of output is held against this many of the microphone: those that start with its own,
/// and those that end with it.
const WINDOW: usize = SEGMENTS + 1;
/// The segment may have this many times the energy of that whole window. The microphone itself
/// never has more than 1, and a talker who cancels the echo by chance seldom gives much more.
const MOST_EXCESS: f32 = 1.5;

#[derive(Clone, Copy)]
pub(super) struct LevelCheck {
    block: usize,
    /// The share of the output that is the cleaned signal, and not the microphone.
    kept: f32,
    /// The energies of the microphone's segments: those of the output's block, and of the blocks on
    /// each side of it.
    heard: [f32; 3 * SEGMENTS],
}

impl LevelCheck {
    pub fn new(format: Format) -> Self {
        Self {
            block: format.block(),
            kept: 1.0,
            // Unknown, so nothing is too loud beside them.
            heard: [f32::INFINITY; 3 * SEGMENTS],
        }
    }

    /// Checks a block of `output`. The microphone that the slot sees ends `lookahead` before the end
    /// of its ring, and one block after the output. If there is `harm` by then, the output
    /// may be no louder than the microphone at all.
    pub fn apply(&mut self, ring: &Ring, lookahead: usize, harm: bool, output: &mut [f32]) {
        let microphone = ring.delayed(lookahead, 3 * self.block);
        let length = self.block / SEGMENTS;
        self.heard.copy_within(SEGMENTS.., 0);
        let latest = microphone[2 * self.block..].chunks(length);
        for (heard, segment) in self.heard[2 * SEGMENTS..].iter_mut().zip(latest) {
            *heard = energy(segment);
        }
        let total = energy(output);
        for (index, segment) in (SEGMENTS..).zip(output.chunks_mut(length)) {
            let window_from = |first: usize| &microphone[first * length..][..WINDOW * length];
            let share_beside = |first: usize| {
                let heard: f32 = self.heard[first..][..WINDOW].iter().sum();
                match total > MOST_EXCESS * heard {
                    true => allowed_share(segment, window_from(first), heard),
                    false => 1.0,
                }
            };
            let kept = if harm && energy(segment) > self.heard[index] {
                0.0
            } else {
                share_beside(index).min(share_beside(index + 1 - WINDOW))
            };
            let window = window_from(index);
            // The microphone takes over at once, and gives way over a segment.
            let from = std::mem::replace(&mut self.kept, kept).min(kept);
            if from < 1.0 {
                let span = 0..length;
                Ramp { from, to: kept }.scale(segment, &span, length);
                let rest = Ramp {
                    from: 1.0 - from,
                    to: 1.0 - kept,
                };
                rest.add(&window[..length], &span, length, segment);
            }

            let is_zero = |sample: &&f32| **sample == 0.0;
            if self.heard[index - 1..=index].contains(&0.0) {
                segment[..window[..length].iter().take_while(is_zero).count()].fill(0.0);
            }
            if self.heard[index + 1] == 0.0 {
                let zeros = window[..length].iter().rev().take_while(is_zero).count();
                segment[length - zeros..].fill(0.0);
            }
        }
    }
}

/// Falls from 1 as the segment gets too loud for the `window`, whose energy is `heard`.
fn allowed_share(segment: &[f32], window: &[f32], heard: f32) -> f32 {
    // A talker can cancel one strong harmonic of the echo by chance, but not its treble too.
    let treble = |signal: &[f32]| -> f32 {
        (signal.windows(2).map(|pair| (pair[1] - pair[0]).powi(2))).sum()
    };
    let ratio = energy(segment) / (heard + TINY);
    let excess = ratio.min(treble(segment) / (treble(window) + TINY)) / MOST_EXCESS;
    excess.max(1.0).powi(-2)
}

#[cfg(test)]
mod tests {
    use anecho_dsp::noise::Noise;

    use super::*;

    const BLOCK: usize = 256;

    fn check(microphone: &[f32], output: &[f32], harm: bool) -> Vec<f32> {
        let mut check = LevelCheck::new(Format::new(48_000, 1, 1).unwrap());
        let (mut ring, mut output) = (Ring::new(3 * BLOCK), output.to_vec());
        ring.push(&microphone[..BLOCK]);
        for (next, block) in microphone[BLOCK..]
            .chunks(BLOCK)
            .zip(output.chunks_mut(BLOCK))
        {
            ring.push(next);
            check.apply(&ring, 0, harm, block);
        }
        output[BLOCK..microphone.len() - BLOCK].to_vec()
    }

    fn noise(seed: u32, gain: f32) -> Vec<f32> {
        let samples = Noise::new(seed).samples(10 * BLOCK);
        samples.iter().map(|sample| gain * sample).collect()
    }

    #[test]
    fn never_touches_the_microphone_itself() {
        let mut microphone = noise(1, 0.001);
        microphone[700] = 1.0;
        microphone[1000..1500].fill(0.0);
        for harm in [false, true] {
            assert_eq!(
                check(&microphone, &microphone, harm),
                microphone[BLOCK..9 * BLOCK]
            );
        }
    }

    #[test]
    fn keeps_an_onset_out_of_the_quiet_before_it() {
        let (mut microphone, mut output) = (noise(1, 0.001), noise(1, 0.001));
        microphone[5 * BLOCK..].copy_from_slice(&noise(2, 1.0)[5 * BLOCK..]);
        output[9 * BLOCK / 2..].copy_from_slice(&noise(3, 0.1)[9 * BLOCK / 2..]);
        let before = &check(&microphone, &output, false)[3 * BLOCK..4 * BLOCK];
        assert!(energy(before) < 2.0 * energy(&microphone[4 * BLOCK..5 * BLOCK]));
    }

    #[test]
    fn holds_a_burst_to_the_microphone_and_a_small_excess_only_with_harm() {
        let microphone = noise(1, 1.0);
        for (gain, harm, expected) in [(30.0, false, 1.0), (1.5, false, 2.25), (1.5, true, 1.0)] {
            let power = energy(&check(&microphone, &noise(2, gain), harm)) / (8 * BLOCK) as f32;
            assert!(
                (power / expected - 1.0).abs() < 0.15,
                "{gain}, {harm}: {power}"
            );
        }
    }
}
