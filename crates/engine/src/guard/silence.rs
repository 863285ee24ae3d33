//! Keeps digital silence silent in Live mode, which has no level check to see it coming.

use anecho_dsp::ring::Ring;

/// This many zeros in a row are digital silence and no zero crossing.
const SILENT_RUN: usize = 4;

/// Silences the output while the microphone is.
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
