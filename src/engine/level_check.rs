//! The last check on a cleaned microphone: it is never much louder than the microphone was.
//!
//! A gate or a mute switch silences a microphone within a millisecond, while the estimate of the
//! echo goes on. Subtracting it then plays the echo inverted, until the guard has gathered enough
//! evidence to close. In normal mode the output is a block late anyway, so this check sees the fall
//! coming.

use super::Format;
use crate::dsp::level::TINY;
use crate::dsp::ramp::Ramp;
use crate::dsp::ring::Ring;
use crate::dsp::simd::energy;

/// Each block is checked in this many segments, of about 1.3 ms.
const SEGMENTS: usize = 4;
/// A segment of output is held against this many of the microphone, starting with its own.
const WINDOW: usize = SEGMENTS + 1;
/// The segment may have this many times the energy of that whole window. The microphone itself
/// never has more than 1, and a talker who cancels the echo by chance seldom gives much more.
const MOST_EXCESS: f32 = 1.5;
/// In Live mode, this many zeros in a row are digital silence and no zero crossing.
const SILENT_RUN: usize = 4;

#[derive(Clone, Copy)]
pub(super) struct LevelCheck {
    block: usize,
    gain: f32,
    /// The energies of the microphone's segments: those of the output's block, then the next one's.
    heard: [f32; 2 * SEGMENTS],
}

impl LevelCheck {
    pub fn new(format: Format) -> Self {
        Self {
            block: format.block(),
            gain: 1.0,
            // Unknown, so nothing is too loud beside them.
            heard: [f32::INFINITY; 2 * SEGMENTS],
        }
    }

    /// Checks a block of `output`. The microphone that the slot sees ends `lookahead` before the end
    /// of its ring, and one block after the output. If the guard finds `harm` by then, the output
    /// may be no louder than the microphone at all.
    pub fn apply(&mut self, ring: &Ring, lookahead: usize, harm: bool, output: &mut [f32]) {
        let microphone = ring.delayed(lookahead, 2 * self.block);
        let length = self.block / SEGMENTS;
        let mut was_silent = self.heard[SEGMENTS - 1] == 0.0;
        self.heard.copy_within(SEGMENTS.., 0);
        let latest = microphone[self.block..].chunks(length);
        for (heard, segment) in self.heard[SEGMENTS..].iter_mut().zip(latest) {
            *heard = energy(segment);
        }
        let total = energy(output);
        for (index, segment) in output.chunks_mut(length).enumerate() {
            let window = &microphone[index * length..][..WINDOW * length];
            let heard: f32 = self.heard[index..][..WINDOW].iter().sum();
            let gain = if harm {
                ((self.heard[index] + TINY) / (energy(segment) + TINY))
                    .sqrt()
                    .min(1.0)
            } else if total > MOST_EXCESS * heard {
                allowed_gain(segment, window, heard)
            } else {
                1.0
            };
            // The gain falls at once, and rises over a segment.
            let from = std::mem::replace(&mut self.gain, gain).min(gain);
            Ramp { from, to: gain }.scale(segment, &(0..length), length);

            let is_silent = self.heard[index] == 0.0;
            let is_zero = |sample: &&f32| **sample == 0.0;
            if is_silent || was_silent {
                segment[..window[..length].iter().take_while(is_zero).count()].fill(0.0);
            }
            if self.heard[index + 1] == 0.0 {
                let zeros = window[..length].iter().rev().take_while(is_zero).count();
                segment[length - zeros..].fill(0.0);
            }
            was_silent = is_silent;
        }
    }
}

/// Falls from 1 as the segment gets too loud, until it is as loud as the `window`, whose energy is
/// `heard`.
fn allowed_gain(segment: &[f32], window: &[f32], heard: f32) -> f32 {
    // A talker can cancel one strong harmonic of the echo by chance, but not its treble too.
    let treble = |signal: &[f32]| -> f32 {
        (signal.windows(2).map(|pair| (pair[1] - pair[0]).powi(2))).sum()
    };
    let ratio = energy(segment) / (heard + TINY);
    let excess = ratio.min(treble(segment) / (treble(window) + TINY)) / MOST_EXCESS;
    if excess <= 1.0 {
        return 1.0;
    }
    (excess.powi(-2)).max((WINDOW as f32 * ratio).sqrt().recip())
}

/// All that Live mode can do, since it sees nothing coming: it is silent while the microphone is.
pub(super) fn follow_silence(ring: &Ring, lookahead: usize, output: &mut [f32]) {
    let microphone = ring.delayed(lookahead, output.len() + SILENT_RUN - 1);
    if microphone.contains(&0.0) {
        for (output, run) in output.iter_mut().zip(microphone.windows(SILENT_RUN)) {
            if run == [0.0; SILENT_RUN] {
                *output = 0.0;
            }
        }
    }
}
