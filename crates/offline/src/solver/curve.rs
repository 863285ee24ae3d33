//! A quantity that varies smoothly over a stretch.

use std::ops::Range;

use anecho_dsp::interpolator::{REACH, interpolate};

/// A curve is taken for straight over this many samples.
const PIECE: usize = 32;

/// Cubic between its knots, and constant beyond them. With no knots it is zero.
#[derive(Clone, Default)]
pub(super) struct Curve {
    /// The time of the first knot, and from one to the next.
    pub start: i64,
    pub hop: usize,
    pub knots: Vec<f32>,
}

impl Curve {
    /// By Catmull and Rom's spline.
    pub fn at(&self, time: f64) -> f64 {
        let Some(last) = self.knots.len().checked_sub(1) else {
            return 0.0;
        };
        let place = ((time - self.start as f64) / self.hop as f64).clamp(0.0, last as f64);
        let knot =
            |n: usize| f64::from(self.knots[(place as usize + n).saturating_sub(1).min(last)]);
        let ([a, b, c, d], x) = (std::array::from_fn(knot), place.fract());
        b + 0.5 * x * (c - a + x * (2.0 * a - 5.0 * b + 4.0 * c - d + x * (3.0 * (b - c) + d - a)))
    }

    /// Multiplies `samples`, which begin at `start`, by e to the curve.
    pub fn amplify(&self, samples: &mut [f32], start: i64) {
        if self.knots.is_empty() {
            return;
        }
        for (piece, time) in samples.chunks_mut(PIECE).zip((start..).step_by(PIECE)) {
            let [from, to] =
                [time, time + PIECE as i64].map(|time| self.at(time as f64).exp() as f32);
            for (n, sample) in piece.iter_mut().enumerate() {
                *sample *= from + (to - from) * n as f32 / PIECE as f32;
            }
        }
    }

    /// `samples`, which begin at `start`, made earlier by the curve.
    pub fn advance(&self, samples: &[f32], start: i64) -> Vec<f32> {
        self.warp(samples, start, |time| time + self.at(time))
    }

    /// Undoes [`advance`](Self::advance).
    pub fn delay(&self, samples: &[f32], start: i64) -> Vec<f32> {
        self.warp(samples, start, |time| {
            (0..3).fold(time, |source, _| time - self.at(source))
        })
    }

    /// Reads the samples at the time that `source` gives for each.
    fn warp(&self, samples: &[f32], start: i64, source: impl Fn(f64) -> f64) -> Vec<f32> {
        let mut output = samples.to_vec();
        if self.knots.is_empty() {
            return output;
        }
        let readable: Range<f64> = (REACH + 1) as f64..samples.len() as f64 - (REACH + 2) as f64;
        for (piece, time) in output.chunks_mut(PIECE).zip((start..).step_by(PIECE)) {
            let [from, to] =
                [time, time + PIECE as i64].map(|time| source(time as f64) - start as f64);
            if readable.contains(&from) && readable.contains(&to) {
                interpolate(samples, from, (to - from) / PIECE as f64, piece);
            }
        }
        output
    }
}

#[cfg(test)]
mod tests {
    use anecho_scenes::{difference, ratio_db};

    use super::*;

    #[test]
    fn a_delay_undoes_an_advance() {
        let knots = (0..20).map(|n| 9.0 * (0.7 * n as f32).sin()).collect();
        let curve = Curve {
            start: 100,
            hop: 400,
            knots,
        };
        let tone = Vec::from_iter((0..8000).map(|n| (0.3 * n as f32).sin()));
        let advanced = curve.advance(&tone, 100);
        assert!((advanced[800] - (0.3 * (800.0 + curve.knots[2])).sin()).abs() < 1e-3);
        let [tone, back] = [&tone, &curve.delay(&advanced, 100)].map(|x| x[200..7800].to_vec());
        assert!(ratio_db(&tone, &difference(&back, &tone)) > 50.0);
    }
}
