//! Straight lines through the lags of the runs, with one drift for all.

use super::correlation::score;
use super::path::{Run, WINDOW, window};
use super::whitened::Whitened;
use crate::regression::{CommonSlope, Moments};

/// A window with a lower score says little about the lag. One with a higher score than the second
/// is limited by the signal's own shape, and not by noise.
const SCORES: [f32; 2] = [3.0, 12.0];
/// A line needs this many windows.
const LEAST_POINTS: usize = 2;
/// Where nothing plays, a line picks up a few points by chance. It is taken to start once its
/// points weigh this much, which one clear window does.
const SURE_WEIGHT: f64 = 140.0;
/// The path follows a jump of a few samples as if it were drift. Such a step is believed if it has
/// this many windows on each side, and leaves only this share of the squared residuals.
const STEP_POINTS: usize = 8;
const STEP_SHARE: f64 = 0.4;
/// Lines that are closer than this many samples are one.
const LEAST_STEP: f64 = 0.6;
/// The drift is zero unless it is this many standard errors from zero.
const SIGNIFICANT: f64 = 5.0;
/// The path can follow no more than one sample a window.
const MOST_SLOPE: f64 = 1.0 / WINDOW as f64;

#[derive(Clone, Copy)]
struct Point {
    time: i64,
    lag: f64,
    weight: f64,
}

pub(super) struct Line {
    /// The middles of the first and the last window that show it.
    pub first: i64,
    pub last: i64,
    /// At `first`.
    lag: f64,
    pub slope: f64,
}

impl Line {
    pub fn lag_at(&self, time: i64) -> f64 {
        self.lag + self.slope * (time - self.first) as f64
    }
}

/// `matched` is the reference's whitened signal through the template.
pub(super) fn fit_lines(
    runs: &[Run],
    microphone: &Whitened,
    matched: &Whitened,
    may_jump: bool,
) -> Vec<Line> {
    let mut groups = Vec::new();
    for run in runs {
        let measure = |&(start, lag): &(i64, i64)| point(microphone, matched, start, lag);
        let points: Vec<_> = run.windows.iter().filter_map(measure).collect();
        match (points.len() >= LEAST_POINTS, may_jump) {
            (true, true) => split_at_steps(&points, &mut groups),
            (true, false) => groups.push(points),
            (false, _) => {}
        }
    }
    let slope = common_slope(&groups);
    groups.dedup_by(|next, group| {
        let time = next[0].time;
        let same =
            (line(next, slope).lag_at(time) - line(group, slope).lag_at(time)).abs() < LEAST_STEP;
        if same {
            group.append(next);
        }
        same
    });
    let slope = common_slope(&groups);
    groups.iter().map(|points| line(points, slope)).collect()
}

/// The top of a parabola through the peak next to `lag`.
fn point(microphone: &Whitened, matched: &Whitened, start: i64, lag: i64) -> Option<Point> {
    let scores =
        [-2, -1, 0, 1, 2].map(|step| score(microphone, matched, window(start), lag + step));
    let top = (1..4).max_by(|&a, &b| scores[a].total_cmp(&scores[b]))?;
    let [before, peak, after] = [scores[top - 1], scores[top], scores[top + 1]];
    (peak > SCORES[0] && peak > before.max(after)).then(|| Point {
        time: start + WINDOW / 2,
        lag: (lag + top as i64 - 2) as f64
            + f64::from(0.5 * (after - before) / (2.0 * peak - before - after)),
        weight: peak.min(SCORES[1]).powi(2).into(),
    })
}

/// The sums after each point, taken about `origin` so that they keep their precision.
fn running<'a>(
    points: impl Iterator<Item = &'a Point>,
    origin: Point,
) -> impl Iterator<Item = Moments> {
    points.scan(Moments::default(), move |sums, point| {
        sums.add(
            (point.time - origin.time) as f64,
            point.lag - origin.lag,
            point.weight,
        );
        Some(*sums)
    })
}

fn moments(points: &[Point]) -> Moments {
    running(points.iter(), points[0]).last().unwrap_or_default()
}

fn line(points: &[Point], slope: f64) -> Line {
    let sums = moments(points);
    let beyond_chance = |mut points: &mut dyn Iterator<Item = &Point>| {
        let mut weight = 0.0;
        let point = (&mut points).find(|point| {
            weight += point.weight;
            weight >= SURE_WEIGHT.min(sums.weight / 4.0)
        });
        point.map_or(0, |point| point.time)
    };
    let first = beyond_chance(&mut points.iter());
    Line {
        first,
        last: beyond_chance(&mut points.iter().rev()),
        lag: points[0].lag + sums.line_at((first - points[0].time) as f64, slope),
        slope,
    }
}

fn common_slope(groups: &[Vec<Point>]) -> f64 {
    let lines: Vec<_> = groups.iter().map(|points| moments(points)).collect();
    let fit = CommonSlope::of(&lines);
    let freedom = groups.iter().map(|points| points.len() - 1).sum::<usize>() as f64 - 1.0;
    match fit.explained * freedom > SIGNIFICANT.powi(2) * fit.residual {
        true => fit.slope.clamp(-MOST_SLOPE, MOST_SLOPE),
        false => 0.0,
    }
}

fn split_at_steps(points: &[Point], groups: &mut Vec<Vec<Point>>) {
    let count = points.len();
    let before: Vec<_> = running(points.iter(), points[0]).collect();
    let after: Vec<_> = running(points.iter().rev(), points[0]).collect();
    let splits = (STEP_POINTS..(count + 1).saturating_sub(STEP_POINTS)).map(|at| {
        let sides = [before[at - 1], after[count - at - 1]];
        let fit = CommonSlope::of(&sides);
        let step = sides[1].line_at(0.0, fit.slope) - sides[0].line_at(0.0, fit.slope);
        (at, fit.residual, step)
    });
    let whole = CommonSlope::of(&before[count - 1..]).residual;
    match splits.min_by(|a, b| a.1.total_cmp(&b.1)) {
        Some((at, residual, step)) if residual < STEP_SHARE * whole && step.abs() > LEAST_STEP => {
            split_at_steps(&points[..at], groups);
            split_at_steps(&points[at..], groups);
        }
        _ => groups.push(points.into()),
    }
}
