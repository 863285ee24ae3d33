//! A model of each loudspeaker's distortion: a memoryless curve ahead of the room.
//!
//! The curve is the sample plus a mix of its powers. The mix is the weighted least-squares fit to
//! the echo filter's error, and is applied only while it explains a fair share of that error, so a
//! clean loudspeaker's reference passes untouched.

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::ring::Ring;
use anecho_dsp::simd::{larger, peak, smaller, vectorized};

use super::kalman::{Kalman, NormalEquations, PROBES, Probe};
use crate::Format;
use crate::alignment::lead_blocks;
use crate::reports::{EchoReport, FilterReport};

const MEMORY_SECONDS: f32 = 4.0;
/// While the loudspeaker seems clean, it is examined for one period in this many.
const CLEAN_DUTY: usize = 6;
const PERIOD_SECONDS: f32 = 0.25;
/// The curve is taken up once it explains this share of the weighted error, and dropped at half.
const WORTHWHILE: f32 = 0.02;
/// The bins of evidence that are needed before that.
const LEAST_EVIDENCE: f32 = 3000.0;
/// How fast the curve moves to the latest fit.
const GLIDE_SECONDS: f32 = 0.1;
/// Keeps the nearly parallel powers from cancelling each other at great size.
const RIDGE: f64 = 1e-5;

/// No power is expected to bend the loudest sample by more than this multiple of it.
const LARGEST_BEND: f32 = 2.0;

/// The signals that are mixed. The first, the sample itself, keeps the gain out of the others.
#[inline(always)]
fn powers(x: f32) -> [f32; PROBES] {
    let size = x.abs();
    [x, x * size, x * x * x, x * x * x * size, x * x]
}

#[derive(Clone, Copy, Default)]
struct Regression {
    gram: [[f64; PROBES]; PROBES],
    /// For the whole mix, and not for its change.
    projections: [f64; PROBES],
    evidence: f32,
    mix: [f32; PROBES],
    in_use: bool,
    /// The largest sample that the fit has seen. Beyond it the curve goes on straight.
    peak: f32,
}

pub(super) struct Distortion {
    format: Format,
    regression: Regression,
    probe: Probe,
    /// The latest undistorted samples.
    recent: Ring,
    frames: [Floats; PROBES],
    blocks: usize,
    probed_in_a_row: usize,
}

impl Distortion {
    pub fn new(format: Format) -> Self {
        let frame = 2 * format.block() + 1;
        Self {
            format,
            regression: Regression::default(),
            probe: Probe::new(format),
            recent: Ring::new(frame + lead_blocks(format) * format.block()),
            frames: std::array::from_fn(|_| zeros(frame)),
            blocks: 0,
            probed_in_a_row: 0,
        }
    }

    /// Distorts the next samples of the reference.
    pub fn process(&mut self, samples: &mut [f32]) {
        self.recent.push(samples);
        self.apply(samples);
    }

    /// Distorts samples from any time.
    pub fn apply(&self, samples: &mut [f32]) {
        let Regression { mix, peak, .. } = self.regression;
        if mix == [0.0; PROBES] {
            return;
        }
        vectorized!({
            for sample in samples {
                let terms = powers(larger(smaller(*sample, peak), -peak));
                let bend = terms
                    .iter()
                    .zip(mix)
                    .fold(0.0, |sum, (term, share)| sum + term * share);
                *sample += larger(smaller(bend, sample.abs()), -sample.abs());
            }
        });
    }

    /// Learns from the block that `kalman` has just seen on its path from `reference`.
    pub fn learn(
        &mut self,
        kalman: &mut Kalman,
        (microphone, reference): (usize, usize),
        filter: &FilterReport,
        echo: &EchoReport,
    ) {
        let period = self.format.blocks(PERIOD_SECONDS);
        self.blocks = (self.blocks + 1) % (CLEAN_DUTY * period);
        let due = self.regression.in_use
            || self.blocks < period
            || self.regression.evidence < LEAST_EVIDENCE;
        let is_heard = echo.proven && filter.statistics.is_some();
        if !due || !is_heard || echo.suspects_change || filter.age < PERIOD_SECONDS {
            self.probed_in_a_row = 0;
            return;
        }
        let recent = (self.recent).delayed(
            kalman.placement.lead * self.format.block(),
            self.frames[0].len(),
        );
        let [a, b, c, d, e] = &mut self.frames;
        vectorized!({
            for (((((a, b), c), d), e), &sample) in
                a.iter_mut().zip(b).zip(c).zip(d).zip(e).zip(recent)
            {
                [*a, *b, *c, *d, *e] = powers(sample);
            }
        });
        for (signal, frame) in self.frames.iter().enumerate() {
            kalman.push_probe(&mut self.probe, signal, frame);
        }
        self.probed_in_a_row += 1;
        if self.probed_in_a_row >= self.probe.frames()
            && let Some(equations) = kalman.probe(&self.probe, microphone, reference)
        {
            let share = self.format.smoothing(MEMORY_SECONDS) * filter.activity;
            self.regression.peak = peak(recent)
                .max(self.regression.peak * (1.0 - 0.05 * share))
                .max(1e-6);
            self.regression
                .add(&equations, 1.0 - share, filter.activity);
            self.regression
                .improve(self.format.smoothing(GLIDE_SECONDS));
        }
    }

    pub fn continue_from(&mut self, other: &Self) {
        self.regression = other.regression;
    }

    pub fn clear_history(&mut self) {
        self.recent.clear();
        (self.blocks, self.probed_in_a_row) = (0, 0);
    }

    pub fn forget(&mut self) {
        self.regression = Regression::default();
    }
}

impl Regression {
    fn add(&mut self, block: &NormalEquations, keep: f32, activity: f32) {
        for row in 0..PROBES {
            let mut projection = f64::from(block.projections[row]);
            for column in 0..PROBES {
                let product = f64::from(block.gram[row][column]);
                self.gram[row][column] = f64::from(keep) * self.gram[row][column] + product;
                projection += product * f64::from(self.mix[column]);
            }
            self.projections[row] = f64::from(keep) * self.projections[row] + projection;
        }
        self.evidence = keep * self.evidence + activity * block.bins;
    }

    fn improve(&mut self, share: f32) {
        let (best, explained) = self.solve();
        let least = if self.in_use {
            0.5 * WORTHWHILE
        } else {
            WORTHWHILE
        };
        self.in_use = self.evidence > LEAST_EVIDENCE && explained as f32 > least * self.evidence;
        for (mix, best) in self.mix.iter_mut().zip(best) {
            *mix += share * (if self.in_use { best as f32 } else { 0.0 } - *mix);
            if mix.abs() < 1e-6 {
                *mix = 0.0;
            }
        }
    }

    /// The best mix, by Gaussian elimination, and the error that it explains beyond what a change
    /// of gain would.
    fn solve(&self) -> ([f64; PROBES], f64) {
        let (mut gram, mut mix, mut explained) = (self.gram, self.projections, 0.0);
        for (i, row) in gram.iter_mut().enumerate() {
            let at_peak = f64::from(powers(self.peak)[i] / self.peak / LARGEST_BEND);
            row[i] += RIDGE * row[i] + at_peak * at_peak;
        }
        for pivot in 0..PROBES {
            let pivot_row = gram[pivot];
            if pivot_row[pivot] <= 0.0 {
                return ([0.0; PROBES], 0.0);
            }
            if pivot > 0 {
                explained += mix[pivot] * mix[pivot] / pivot_row[pivot];
            }
            for row in pivot + 1..PROBES {
                let factor = gram[row][pivot] / pivot_row[pivot];
                for (entry, above) in gram[row].iter_mut().zip(pivot_row) {
                    *entry -= factor * above;
                }
                mix[row] -= factor * mix[pivot];
            }
        }
        for row in (0..PROBES).rev() {
            let known: f64 = (row + 1..PROBES)
                .map(|column| gram[row][column] * mix[column])
                .sum();
            mix[row] = (mix[row] - known) / gram[row][row];
        }
        (mix, explained)
    }
}
