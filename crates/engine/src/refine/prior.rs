//! What is expected of a path before any audio is heard.
//!
//! A pitch that the loudspeaker has not played leaves its bins undetermined. With a variance for
//! each unknown, such a bin stays near zero and does no harm when the pitch comes.

use anecho_dsp::exponent::raise;
use anecho_dsp::least_squares::{FUTURE_FRAMES, NormalEquations};
use anecho_dsp::level::TINY;
use anecho_dsp::simd::sum;

/// The reverberation time that is assumed, over the tail.
const ROOM_OVER_TAIL: f32 = 1.1;
/// Each of the reference's next frames holds this share of the one after it.
const FUTURE_SHARE: f32 = 0.2;
/// A room that rings longer gets this many times the share that a column has shown, since the prior
/// has held that share down.
const OVER_SHOWN: f32 = 2.0;
/// No band is taken to couple this many times more strongly than the signal as a whole.
const STRONGEST_BAND: f32 = 20.0;

/// For each of one source's columns, from the last of the next frames on: its variance over the
/// path's energy. `profile` is the share that each has shown so far.
pub(super) fn shares(profile: &[f32]) -> Vec<f32> {
    let count = profile.len();
    let past = count - FUTURE_FRAMES;
    let decay = 1e-6_f32.powf(1.0 / (ROOM_OVER_TAIL * past as f32));
    let share = |column: usize| match column.checked_sub(FUTURE_FRAMES) {
        Some(lag) => raise(decay, lag),
        None => raise(FUTURE_SHARE, FUTURE_FRAMES - column),
    };
    (0..count)
        .map(|column| ((1.0 - decay) * share(column)).max(OVER_SHOWN * profile[column]))
        .collect()
}

/// For each vector of bins, the most energy that a path can have: the microphone's weighted power
/// over the reference's. The weights leave out most of a talker.
pub(super) fn couplings(equations: &[NormalEquations], sources: usize, columns: usize) -> Vec<f32> {
    let energies: Vec<[f32; 2]> = (equations.iter())
        .map(|equations| {
            let of = |column: usize| sum(&equations.energy(column).0);
            let played = (0..sources * columns).map(of).sum::<f32>() / columns as f32;
            [of(sources * columns), played]
        })
        .collect();
    let ratio = |energies: &[[f32; 2]]| {
        let total = |side: usize| energies.iter().map(|pair| pair[side]).sum::<f32>();
        total(0) / (total(1) + TINY)
    };
    let most = STRONGEST_BAND * ratio(&energies);
    let around = |chunk: usize| &energies[chunk.saturating_sub(1)..energies.len().min(chunk + 2)];
    (0..energies.len())
        .map(|chunk| ratio(around(chunk)).min(most))
        .collect()
}
