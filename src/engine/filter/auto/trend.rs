//! Keeps the uncertainty honest.
//!
//! If the filter's step is right, its error is uncorrelated with the way that the weights have
//! lately moved. If going further that way would still help, the filter is too sure of itself; if
//! going back would, it is chasing noise. The movement that is tried is some tens of milliseconds
//! old, because over less than that a filter can follow a talker's vowel and seem to gain by it.

use super::layout::Layout;
use super::path::Path;
use super::reference::Reference;
use crate::dsp::level::{TINY, follow};
use crate::dsp::simd::{LANES, Lanes, larger, sum, vectorized};
use crate::dsp::transform::{Spectrum, zeros};

/// The start of the path that is watched, which holds most of its energy.
const WATCHED_SECONDS: f32 = 0.085;
/// The weights are sampled this often, and a movement is tried one period after it was seen.
const PERIOD_SECONDS: f32 = 0.06;
/// The memory of the movement.
const MOVEMENT_SECONDS: f32 = 1.5;
const POWER_SECONDS: f32 = 0.03;
/// At full correlation, the uncertainty grows by this many nepers a second.
const GROWTH_PER_SECOND: f32 = 25.0;
/// The share of the correlation that is taken from all bins, and not from a bin's neighbours.
const BROADBAND_SHARE: f32 = 0.3;
/// The bins on each side whose correlations are averaged.
const NEIGHBOURS: usize = 2;

const LAG_SECONDS: f32 = 0.15;
/// The correlation over all bins that chance seldom exceeds.
const CHANCE_LAG: f32 = 0.06;

type Complex = [Lanes; 2];

/// For each path, chunk of bins and watched partition.
struct Movements {
    sampled: Box<[Complex]>,
    seen: Box<[Complex]>,
    tried: Box<[Complex]>,
}

pub(super) struct Trend {
    watched: usize,
    movements: Box<[Movements]>,
    power: Box<[f32]>,
    /// With `NEIGHBOURS` zeros at each end.
    correlation: Box<[f32]>,
    /// By bin, the factor for the uncertainty.
    pub growth: Box<[f32]>,
    /// The correlation over all bins and a while.
    lag: f32,
    /// By how many samples the weights were seen to move later, in the last block.
    pub slip: f32,
    /// Blocks since the last restart.
    blocks: usize,
}

impl Trend {
    pub fn new(layout: &Layout) -> Self {
        let watched = layout.format.blocks(WATCHED_SECONDS).min(layout.partitions);
        let cells = || vec![Complex::default(); layout.chunks() * watched].into();
        let movements = |_| Movements {
            sampled: cells(),
            seen: cells(),
            tried: cells(),
        };
        Self {
            watched,
            movements: (0..layout.format.references()).map(movements).collect(),
            power: zeros(layout.bins),
            correlation: zeros(layout.bins + 2 * NEIGHBOURS),
            growth: zeros(layout.bins),
            lag: 0.0,
            slip: 0.0,
            blocks: 0,
        }
    }

    /// The weights were changed from outside, which is no trend.
    pub fn restart(&mut self) {
        (self.blocks, self.lag) = (0, 0.0);
    }

    /// From 0 to 1: how plainly the filter lags behind a path that has changed. A talker does not
    /// make it seem so, and a held note only in a few bins.
    pub fn lag(&self) -> f32 {
        (self.lag / CHANCE_LAG - 1.0).clamp(0.0, 1.0)
    }

    pub fn update(
        &mut self,
        paths: &[Path],
        error: &Spectrum,
        error_power: &[f32],
        reference: &Reference,
        layout: &Layout,
    ) {
        if self
            .blocks
            .is_multiple_of(layout.format.blocks(PERIOD_SECONDS))
        {
            self.sample(paths, layout);
        }
        self.blocks += 1;
        let share = layout.format.smoothing(POWER_SECONDS);
        let rate = GROWTH_PER_SECOND * layout.format.block_seconds() * reference.activity;
        vectorized!({
            for chunk in 0..layout.chunks() {
                let [mut re, mut im] = Complex::default();
                for (movements, channel) in self.movements.iter().zip(&reference.channels) {
                    let tried = &movements.tried[chunk * self.watched..][..self.watched];
                    let frames = if channel.silent {
                        &[]
                    } else {
                        channel.spectra.frames(chunk)
                    };
                    for ([w_re, w_im], x) in tried.iter().zip(frames) {
                        re = re + *w_re * x.re - *w_im * x.im;
                        im = im + *w_re * x.im + *w_im * x.re;
                    }
                }
                let (e_re, e_im) = (Lanes::of(&error.re, chunk), Lanes::of(&error.im, chunk));
                let (mut power, mut correlation) =
                    (Lanes::of(&self.power, chunk), Lanes::of(error_power, chunk));
                for i in 0..LANES {
                    follow(
                        &mut power.0[i],
                        re.0[i] * re.0[i] + im.0[i] * im.0[i],
                        share,
                    );
                    let scale = power.0[i].sqrt() * correlation.0[i].sqrt() + TINY;
                    correlation.0[i] = (e_re.0[i] * re.0[i] + e_im.0[i] * im.0[i]) / scale;
                }
                power.store(&mut self.power, chunk);
                correlation.store(&mut self.correlation[NEIGHBOURS..], chunk);
            }
            let broadband =
                sum(&self.correlation[layout.judged.clone()]) / layout.judged.len() as f32;
            self.growth.fill(1.0 + rate * BROADBAND_SHARE * broadband);
            self.lag +=
                layout.format.smoothing(LAG_SECONDS) * reference.activity * (broadband - self.lag);
            let rate = rate * (1.0 - BROADBAND_SHARE) / (2 * NEIGHBOURS + 1) as f32;
            for offset in 0..=2 * NEIGHBOURS {
                for (growth, correlation) in self.growth.iter_mut().zip(&self.correlation[offset..])
                {
                    *growth = larger(*growth + rate * correlation, 0.8);
                }
            }
        });
    }

    /// A bold filter follows clock drift by itself and leaves little trace of it in its error.
    /// The drift shows instead as a turn of the weights' phase that grows with frequency.
    pub fn measure_slip(&mut self, coupling: &[f32], layout: &Layout) {
        if !(self.blocks - 1).is_multiple_of(layout.format.blocks(PERIOD_SECONDS)) {
            return;
        }
        let (mut turn, mut weight) = (0.0, TINY);
        for chunk in 0..layout.judged.end / LANES {
            let [mut turns, mut energies] = Complex::default();
            for Movements { sampled, seen, .. } in &self.movements {
                let cells = sampled
                    .iter()
                    .zip(seen)
                    .skip(chunk * self.watched)
                    .take(self.watched);
                for (&[w_re, w_im], &[moved_re, moved_im]) in cells {
                    turns = turns + moved_re * w_im - moved_im * w_re;
                    energies = energies + w_re * w_re + w_im * w_im;
                }
            }
            for (i, bin) in (chunk * LANES..).take(LANES).enumerate() {
                let scale = 1.0 / (coupling[bin] + energies.0[i]);
                turn += scale * turns.0[i];
                weight +=
                    scale * energies.0[i] * std::f32::consts::PI * bin as f32 / layout.block as f32;
            }
        }
        self.slip = turn / weight;
    }

    fn sample(&mut self, paths: &[Path], layout: &Layout) {
        let keep = Lanes::splat((-PERIOD_SECONDS / MOVEMENT_SECONDS).exp());
        let (watched, restarting) = (self.watched, self.blocks == 0);
        if restarting {
            self.power.fill(0.0);
        }
        for (
            Movements {
                sampled,
                seen,
                tried,
            },
            path,
        ) in self.movements.iter_mut().zip(paths)
        {
            vectorized!({
                for chunk in 0..layout.chunks() {
                    for (partition, cell) in path.chunk(chunk)[..watched].iter().enumerate() {
                        let index = chunk * watched + partition;
                        for (part, weight) in [cell.re, cell.im].into_iter().enumerate() {
                            tried[index][part] = keep * tried[index][part] + seen[index][part];
                            seen[index][part] = weight - sampled[index][part];
                            sampled[index][part] = weight;
                        }
                    }
                }
            });
            if restarting {
                seen.fill(Complex::default());
                tried.fill(Complex::default());
            }
        }
    }
}
