//! Joins the estimates of two paths that take turns.

use anecho_dsp::level::TINY;

use super::states::best_states;

/// The estimates are compared, and crossfaded, over this time.
const PIECE_SECONDS: f64 = 0.004;
/// What a turn must gain, in nepers of the pieces' errors.
const TURN_COST: f32 = 6.0;

/// At each moment, the one of the `estimates` that leaves less of what was `heard`.
pub(super) fn join(heard: &[f32], estimates: [Vec<f32>; 2], rate: f64) -> Vec<f32> {
    let length = (PIECE_SECONDS * rate) as usize;
    let [first, second] = estimates.each_ref().map(|estimate| {
        let pieces = heard.chunks(length).zip(estimate.chunks(length));
        pieces.map(|(heard, echo)| {
            heard
                .iter()
                .zip(echo)
                .map(|(x, y)| (x - y).powi(2))
                .sum::<f32>()
                + TINY
        })
    });
    let gains = Vec::from_iter(
        first
            .zip(second)
            .map(|(first, second)| (second / first).ln()),
    );
    let states = best_states(&gains, TURN_COST);
    let share = |piece: usize| f32::from(states[piece.min(states.len() - 1)]);
    let sample = |n: usize| {
        let place = n.saturating_sub(length / 2);
        let (from, to) = (share(place / length), share(place / length + 1));
        let share = from + (to - from) * (place % length) as f32 / length as f32;
        share * estimates[0][n] + (1.0 - share) * estimates[1][n]
    };
    (0..heard.len()).map(sample).collect()
}
