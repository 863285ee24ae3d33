//! The reverberation time of noisy responses that end before the room has died away.
//!
//! Schroeder's backward integral bends under both, so a line is fitted to the level itself.

use anecho_engine::Format;

use super::least_squares::PathEstimate;
use crate::products::energy;

const FRAME_MS: f32 = 5.0;
/// The fit starts this many frames after the loudest, past the direct sound.
const DIRECT_FRAMES: usize = 2;
/// It ends after this fall, as T30 does.
const RANGE_DB: f64 = 30.0;
/// Fewer frames, or a smaller fall, say nothing about a decay.
const LEAST_FRAMES: usize = 4;
const LEAST_FALL_DB: f64 = 5.0;

/// The time for a fall of 60 dB, in seconds, or `None` if too little decay stands above the noise.
pub(super) fn reverb_seconds(estimates: &[PathEstimate], format: Format) -> Option<f32> {
    let frame = format.samples(FRAME_MS);
    let responses = || estimates.iter().flat_map(|estimate| &estimate.responses);
    let errors = estimates.iter().flat_map(|estimate| &estimate.errors);
    let noise = frame as f64 * errors.map(|error| f64::from(error.mean())).sum::<f64>();
    let level = |index: usize| -> f64 {
        let frames = responses().map(|h| energy(&h[index * frame..][..frame]));
        frames.sum::<f64>() - noise
    };
    let levels: Vec<f64> = (0..responses().next()?.len() / frame).map(level).collect();
    let loudest = (0..levels.len()).max_by(|&a, &b| levels[a].total_cmp(&levels[b]))?;

    let tail = levels.get(loudest + DIRECT_FRAMES..)?;
    // Early reflections come with gaps between them, so the end is where the level stays down.
    let start = tail.iter().copied().fold(0.0, f64::max);
    let least = noise.max(start * 10_f64.powf(-RANGE_DB / 10.0));
    let count = tail.iter().rposition(|&level| level > least)? + 1;
    let middle = (count - 1) as f64 / 2.0;
    let (mut moment, mut spread) = (0.0, 0.0);
    for (index, level) in tail[..count].iter().enumerate() {
        moment += (index as f64 - middle) * 10.0 * level.max(0.5 * least).log10();
        spread += (index as f64 - middle).powi(2);
    }
    let fall_db = -moment / spread;
    (count >= LEAST_FRAMES && fall_db * count as f64 >= LEAST_FALL_DB)
        .then(|| (60.0 / fall_db) as f32 * FRAME_MS / 1000.0)
}
