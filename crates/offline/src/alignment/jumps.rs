//! The moment at which the lag jumps from one line to the next.

use std::ops::Range;

use anecho_dsp::simd::{dot, energy};

use super::lines::Line;
use super::path::WINDOW;
use super::whitened::Whitened;

/// A jump may lie this far within the windows that were given to either line.
const MARGIN: i64 = 3 * WINDOW;
/// The most that is searched, before the new line's first window: two minutes.
const MOST_SPAN: i64 = 1 << 20;
/// What a gap of any length must gain, in the energy of one sample. Chance gains some tens.
const FREE_GAP_COST: f64 = 150.0;

/// Where the `new` line starts, not before `earliest`, and the gap before it.
///
/// When the lag grows, either the loudspeaker played something twice or the reference lacks what
/// happened in between. A gap of any other length, as when playback was paused and
/// moved on, must be clearly likelier than those.
pub(super) fn place_jump(
    microphone: &Whitened,
    matched: &Whitened,
    old: &Line,
    new: &Line,
    earliest: i64,
) -> (i64, i64) {
    let end = new.first + MARGIN;
    let span = (old.last - MARGIN).max(end - MOST_SPAN).max(earliest)..end.max(earliest + 1);
    let [old_fit, new_fit] =
        [(old, old.last - 2 * MARGIN), (new, new.first)].map(|(line, shown)| {
            let shown = shown..shown + 2 * MARGIN;
            let played = heard_along(matched, line, &shown);
            let gain = dot(&microphone.read(shown), &played) / (energy(&played) + 1.0);
            cumulative_fit(
                &microphone.read(span.clone()),
                &heard_along(matched, line, &span),
                gain,
            )
        });
    let best = |gap: usize| {
        let fits = old_fit
            .iter()
            .zip(new_fit.iter().skip(gap))
            .map(|(old, new)| old - new);
        let best = fits.enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
        best.map(|(at, fit)| (fit, span.start + (at + gap) as i64, gap as i64))
    };
    let growth = (new.lag_at(end) - old.lag_at(end)).round().max(0.0) as usize;
    let cost =
        FREE_GAP_COST * f64::from(energy(&microphone.read(span.clone()))) / old_fit.len() as f64;
    let (mut old_end, mut free) = (0, (f64::MIN, span.end, 0));
    for at in 0..old_fit.len() {
        if old_fit[at] > old_fit[old_end] {
            old_end = at;
        }
        let fit = old_fit[old_end] - new_fit[at] - cost;
        if fit > free.0 {
            free = (fit, span.start + at as i64, (at - old_end) as i64);
        }
    }
    let choices = [0, growth].into_iter().filter_map(best).chain([free]);
    let (_, start, gap) = choices
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .unwrap_or((0.0, span.end, 0));
    (start, gap)
}

/// The whitened signal during `span` of the microphones, between samples by a straight line.
fn heard_along(matched: &Whitened, line: &Line, span: &Range<i64>) -> Vec<f32> {
    let sample = |index: f64| match index >= 0.0 {
        true => matched
            .samples
            .get(index as usize)
            .map_or(0.0, |&x| f32::from(x)),
        false => 0.0,
    };
    let at = |time: i64| {
        let position = time as f64 - line.lag_at(time);
        let (index, share) = (position.floor(), (position - position.floor()) as f32);
        (1.0 - share) * sample(index) + share * sample(index + 1.0)
    };
    span.clone().map(at).collect()
}

/// By how much subtracting `played` lowers the energy of `heard`, up to each sample.
fn cumulative_fit(heard: &[f32], played: &[f32], gain: f32) -> Vec<f64> {
    let sums = heard.iter().zip(played).scan(0.0, |sum, (heard, played)| {
        *sum += f64::from(gain * played * (2.0 * heard - gain * played));
        Some(*sum)
    });
    std::iter::once(0.0).chain(sums).collect()
}
