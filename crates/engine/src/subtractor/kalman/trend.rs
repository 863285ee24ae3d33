//! Keeps the uncertainty honest.
//!
//! If the filter's step is right, its error is uncorrelated with the way that the weights have
//! lately moved. If going further that way would still help, the filter is too sure of itself; if
//! going back would, it is chasing noise. The movement that is tried is some tens of milliseconds
//! old, because over less than that a filter can follow a talker's vowel and seem to gain by it.
//!
//! Only the judged bins are watched. The higher ones go by the highest of those, which a small
//! movement in the room upsets first.

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::level::TINY;
use anecho_dsp::simd::{LANES, Lanes, vectorized};
use anecho_dsp::transform::Spectrum;
use anecho_dsp::vector::{Complex, Vectors};
use pulp::Simd;

use super::layout::Layout;
use super::path::Path;
use super::reference::ReferenceView;

/// The start of the path that is watched, which holds most of its energy.
const WATCHED_SECONDS: f32 = 0.085;
/// The weights are sampled this often, and a movement is tried one period after it was seen.
const PERIOD_SECONDS: f32 = 0.06;
/// The memory of the movement.
const MOVEMENT_SECONDS: f32 = 2.0;
const POWER_SECONDS: f32 = 0.03;
/// At full correlation, the uncertainty grows by this many nepers a second.
const GROWTH_PER_SECOND: f32 = 25.0;
/// The most that it shrinks by in a block.
const LEAST_GROWTH: f32 = 0.8;
/// The share of the correlation that is taken from all bins, and not from a bin's neighbours.
const BROADBAND_SHARE: f32 = 0.3;
/// The bins on each side whose correlations are averaged.
const NEIGHBOURS: usize = 2;

const LAG_SECONDS: f32 = 0.15;
/// The correlation over all bins that chance seldom exceeds.
const CHANCE_LAG: f32 = 0.06;

/// A real and an imaginary part.
type Pair = [Lanes; 2];

/// For each path, chunk of judged bins and watched partition.
struct Movements {
    sampled: Box<[Pair]>,
    seen: Box<[Pair]>,
    tried: Box<[Pair]>,
}

pub(super) struct Trend {
    watched: usize,
    period: usize,
    movements: Box<[Movements]>,
    power: Floats,
    /// With a vector of zeros at each end.
    correlation: Floats,
    /// The factor for the uncertainty in each judged bin, and then a vector of that for all others.
    growth: Floats,
    /// The correlation over all bins and a while.
    lag: f32,
    /// By how many samples the weights were seen to move later, in the last block.
    pub time_shift: f32,
    /// Blocks until the weights are sampled, unless they never were.
    countdown: Option<usize>,
}

impl Trend {
    pub fn new(layout: &Layout) -> Self {
        let watched = layout.format.blocks(WATCHED_SECONDS).min(layout.partitions);
        let cells = || vec![Pair::default(); layout.judged_chunks() * watched].into();
        let movements = |_| Movements {
            sampled: cells(),
            seen: cells(),
            tried: cells(),
        };
        Self {
            watched,
            period: layout.format.blocks(PERIOD_SECONDS),
            movements: (0..layout.most_paths()).map(movements).collect(),
            power: zeros(layout.judged),
            correlation: zeros(layout.judged + 2 * LANES),
            growth: zeros(layout.judged + LANES),
            lag: 0.0,
            time_shift: 0.0,
            countdown: None,
        }
    }

    /// The weights were changed from outside, which is no trend.
    pub fn restart(&mut self) {
        (self.countdown, self.lag) = (None, 0.0);
    }

    /// From 0 to 1: how plainly the filter lags behind a path that has changed. A talker does not
    /// make it seem so, and a held note only in a few bins.
    pub fn lag(&self) -> f32 {
        (self.lag / CHANCE_LAG - 1.0).clamp(0.0, 1.0)
    }

    /// The factors for the uncertainty by chunk of bins. The last serves all higher ones.
    pub fn growth(&self) -> &[Lanes] {
        self.growth.lanes()
    }

    /// Looks at the weights, when that is due. `coupling` is the bound on their energy.
    pub fn watch(
        &mut self,
        paths: &[Path],
        coupling: &[f32],
        reference: ReferenceView,
        layout: &Layout,
    ) {
        self.countdown = Some(match self.countdown {
            Some(blocks @ 1..) => blocks - 1,
            _ => {
                self.sample(paths, reference, layout);
                self.measure_time_shift(paths.len(), coupling, layout);
                self.period - 1
            }
        });
    }

    /// Tries the movement on a block's error.
    pub fn update(
        &mut self,
        error: &Spectrum,
        error_power: &[f32],
        paths: &[Path],
        reference: ReferenceView,
        layout: &Layout,
    ) {
        let share = layout.format.smoothing(POWER_SECONDS);
        let rate = GROWTH_PER_SECOND * reference.active_seconds(layout);
        let chunks = layout.judged_chunks();
        let broadband = vectorized!(|simd| {
            let (mut total, mut highest) = (simd.zero(), simd.zero());
            for chunk in 0..chunks {
                let echo = self.tried_echo(simd, paths, reference, chunk);
                let power = echo
                    .power()
                    .follow_in(&mut self.power.lanes_mut()[chunk], share);
                let scale = simd
                    .load(TINY)
                    .plus(power.sqrt(), simd.of(error_power, chunk).sqrt());
                highest = error.chunk(simd, chunk).dot(echo) / scale;
                highest.store(&mut self.correlation, chunk + 1);
                total += highest;
            }
            let broadband = total.sum() / layout.judged as f32;
            let common = simd.load(1.0 + rate * BROADBAND_SHARE * broadband);
            let local = rate * (1.0 - BROADBAND_SHARE);
            for chunk in 0..chunks {
                let mut around = simd.zero();
                for offset in LANES - NEIGHBOURS..LANES + NEIGHBOURS + 1 {
                    around += simd.at(&self.correlation, chunk * LANES + offset);
                }
                let growth = common.plus(around, local / (2 * NEIGHBOURS + 1) as f32);
                growth.max(LEAST_GROWTH).store(&mut self.growth, chunk);
            }
            let growth = common + local * highest.sum() / LANES as f32;
            growth.max(LEAST_GROWTH).store(&mut self.growth, chunks);
            broadband
        });
        self.lag += layout.format.smoothing(LAG_SECONDS)
            * reference.excitation.activity
            * (broadband - self.lag);
    }

    /// What going further would add to the estimate.
    #[inline(always)]
    fn tried_echo<S: Simd>(
        &self,
        simd: S,
        paths: &[Path],
        reference: ReferenceView,
        chunk: usize,
    ) -> Complex<S> {
        let mut echo = Complex::zero(simd);
        for (movements, path) in self.movements.iter().zip(paths) {
            if let Some(frames) = path.source.frames(reference.channels, chunk) {
                let tried = &movements.tried[chunk * self.watched..][..self.watched];
                for (&movement, x) in tried.iter().zip(frames) {
                    echo = echo.plus(Complex::load(simd, movement), Complex::load(simd, x.bins));
                }
            }
        }
        echo
    }

    /// A bold filter follows clock drift by itself and leaves little trace of it in its error.
    /// The drift shows instead as a turn of the weights' phase that grows with frequency.
    fn measure_time_shift(&mut self, paths: usize, coupling: &[f32], layout: &Layout) {
        self.time_shift = vectorized!(|simd| {
            let (mut turn, mut weight) = (simd.zero(), simd.zero());
            for chunk in 0..layout.judged_chunks() {
                let (mut turns, mut energy) = (simd.zero(), simd.zero());
                for Movements { sampled, seen, .. } in &self.movements[..paths] {
                    for index in chunk * self.watched..(chunk + 1) * self.watched {
                        let w = Complex::load(simd, sampled[index]);
                        turns += Complex::load(simd, seen[index]).cross(w);
                        energy += w.power();
                    }
                }
                let scale = (energy + simd.of(coupling, chunk)).inverse();
                turn = turn.plus(scale, turns);
                weight = weight.plus(scale * energy, simd.of(&layout.radians, chunk));
            }
            turn.sum() / (weight.sum() + TINY)
        });
    }

    fn sample(&mut self, paths: &[Path], reference: ReferenceView, layout: &Layout) {
        let keep = (-PERIOD_SECONDS / MOVEMENT_SECONDS).exp();
        let (watched, restarting) = (self.watched, self.countdown.is_none());
        if restarting {
            self.power.fill(0.0);
        }
        for (movements, path) in self.movements.iter_mut().zip(paths) {
            let Movements {
                sampled,
                seen,
                tried,
            } = movements;
            vectorized!(|simd| {
                for chunk in 0..layout.judged_chunks() {
                    for partition in 0..watched {
                        let index = chunk * watched + partition;
                        for (part, &weight) in path.get(chunk, partition).0.iter().enumerate() {
                            tried[index][part] = simd
                                .load(seen[index][part])
                                .plus(tried[index][part], keep)
                                .lanes;
                            seen[index][part] = (simd.load(weight) - sampled[index][part]).lanes;
                            sampled[index][part] = weight;
                        }
                    }
                }
            });
            // A silent channel's movement would else fade into denormal numbers.
            if restarting || path.source.is_silent(reference.channels) {
                seen.fill(Pair::default());
                tried.fill(Pair::default());
            }
        }
    }
}
