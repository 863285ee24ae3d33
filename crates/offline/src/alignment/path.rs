//! The most likely course of the lag through the take, by the Viterbi algorithm with a beam.

use std::collections::BTreeMap;
use std::ops::Range;

use super::candidates::GROUP;
use super::correlation::score;
use super::whitened::Whitened;

/// A quarter of a second, within which even 500 ppm of drift moves the lag by only one sample.
pub(super) const WINDOW: i64 = 2048;
/// A window's evidence is its squared score up to about this, and grows slowly beyond. So a few
/// loud windows cannot outvote many.
const KNEE: f32 = 12.0;
/// The evidence that it takes to move the lag by one sample, and to move it anywhere. The best of
/// a million unrelated lags gathers about 30 in a block.
const STEP_COST: f32 = 4.0;
const JUMP_COST: f32 = 70.0;
/// What a path pays for the length of a jump, or for starting away from the expected lag, for each
/// factor of e beyond a second. It decides among the repeats of a loop.
const DISTANCE_COST: f32 = 10.0;
/// The lags that are followed on from each window, beside the candidates.
const BEAM: usize = 24;

/// Windows between two jumps.
#[derive(Clone)]
pub(super) struct Run {
    /// Each window's start, and its lag.
    pub windows: Vec<(i64, i64)>,
}

pub(super) fn window(start: i64) -> Range<i64> {
    start..start + WINDOW
}

pub(super) fn evidence(
    microphone: &Whitened,
    references: &[Whitened],
    start: i64,
    lag: i64,
) -> f32 {
    let each = references.iter().map(|reference| {
        KNEE * (score(microphone, reference, window(start), lag).powi(2) / KNEE).ln_1p()
    });
    each.sum::<f32>() / references.len() as f32
}

/// What a path gathers beyond chance, less what its jumps cost.
pub(super) fn net_evidence(runs: &[Run], microphone: &Whitened, references: &[Whitened]) -> f32 {
    let windows = runs.iter().flat_map(|run| &run.windows);
    let total: f32 =
        (windows.map(|&(start, lag)| evidence(microphone, references, start, lag) - 1.0)).sum();
    total - JUMP_COST * runs.len() as f32
}

fn distance_cost(distance: i64) -> f32 {
    DISTANCE_COST * (distance.abs() as f32 / (4 * WINDOW) as f32).ln_1p()
}

/// A path's latest change of lag.
#[derive(Clone, Copy)]
struct Change {
    start: i64,
    lag: i64,
    previous: Option<usize>,
}

#[derive(Clone, Copy)]
struct State {
    total: f32,
    change: Change,
}

pub(super) fn best_path(
    microphone: &Whitened,
    references: &[Whitened],
    candidates: &[Vec<i64>],
    expected: i64,
    may_jump: bool,
) -> Vec<Run> {
    let starts = || (0..microphone.length()).step_by(WINDOW as usize);
    // Only the changes that a later one builds on are kept here.
    let mut changes: Vec<Change> = Vec::new();
    let mut states: BTreeMap<i64, State> = BTreeMap::new();
    let mut ranked: Vec<(i64, State)> = Vec::new();
    for start in starts() {
        let group = (start / GROUP) as usize;
        let listed = &candidates[group.saturating_sub(1)..candidates.len().min(group + 2)];
        let followed = ranked.iter().map(|(lag, _)| lag);
        let mut lags: Vec<i64> = (listed.iter().flatten().chain(followed).chain([&expected]))
            .flat_map(|&lag| lag - 1..=lag + 1)
            .collect();
        lags.sort_unstable();
        lags.dedup();

        let leader = ranked.first().map(|(_, state)| *state);
        let mut kept: BTreeMap<i64, usize> = BTreeMap::new();
        let mut next = Vec::new();
        for lag in lags {
            let from = |lag: i64, cost: f32| states.get(&lag).map(|state| (*state, cost));
            let ways = [
                leader
                    .filter(|_| may_jump)
                    .map(|state| (state, JUMP_COST + distance_cost(lag - state.change.lag))),
                from(lag - 1, STEP_COST),
                from(lag + 1, STEP_COST),
                from(lag, 0.0),
            ];
            let best = (ways.into_iter().flatten())
                .max_by(|a, b| (a.0.total - a.1).total_cmp(&(b.0.total - b.1)));
            let mut state = match best {
                Some((state, _)) if state.change.lag == lag => state,
                Some((State { total, change }, cost)) => {
                    let index = *kept.entry(change.lag).or_insert_with(|| {
                        changes.push(change);
                        changes.len() - 1
                    });
                    let change = Change {
                        start,
                        lag,
                        previous: Some(index),
                    };
                    State {
                        total: total - cost,
                        change,
                    }
                }
                None if leader.is_some() => continue,
                None => State {
                    total: -distance_cost(lag - expected),
                    change: Change {
                        start,
                        lag,
                        previous: None,
                    },
                },
            };
            state.total +=
                evidence(microphone, references, start, lag) - leader.map_or(0.0, |l| l.total);
            next.push((lag, state));
        }
        states = next.iter().copied().collect();
        next.sort_by(|a, b| b.1.total.total_cmp(&a.1.total));
        next.truncate(BEAM);
        ranked = next;
    }

    let last = ranked.first().map(|(_, state)| state.change);
    let mut path: Vec<_> =
        std::iter::successors(last, |c| c.previous.map(|i| changes[i])).collect();
    let (mut lag, mut windows) = (expected, Vec::new());
    for start in starts() {
        if let Some(change) = path.pop_if(|change| change.start <= start) {
            lag = change.lag;
        }
        windows.push((start, lag));
    }
    let runs = windows.chunk_by(|a, b| (a.1 - b.1).abs() <= 1);
    runs.map(|windows| Run {
        windows: windows.into(),
    })
    .collect()
}
