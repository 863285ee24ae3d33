//! Which columns each band has, and what is expected of them before any audio is heard.

use anecho_dsp::exponent::raise;
use anecho_dsp::least_squares::{FUTURE_FRAMES, Fit, NormalEquations};
use anecho_dsp::level::TINY;
use anecho_dsp::simd::{LANES, dot, sum};

use super::audio::Audio;
use super::scratch::Scratch;
use crate::alignment::{lead_blocks, longest_response};
use crate::source::Source;

/// At first, a column before an arrival is expected to hold this share of the next one, and a column
/// after it the next share of the one before.
const RISE: f32 = 0.2;
const DECAY: f32 = 0.7;
/// The bands' first lengths, below and above the next frequency, and the shortest.
const FIRST_SECONDS: [f32; 2] = [0.4, 0.15];
const TREBLE_HZ: f32 = 3000.0;
const FEWEST_SECONDS: f32 = 0.09;
/// A column is worth its place if it is measured above the noise, and holds this share of the echo.
const LEAST_SHARE: f32 = 3e-6;
/// The memory for one microphone's equations.
const MOST_BYTES: usize = 16_000_000;

/// Where one microphone's echo is sought.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Window {
    pub channels: Vec<usize>,
    /// The lag of the response's first tap in samples, and that of the first column in hops.
    pub start: isize,
    pub first_lag: isize,
    /// The columns in which the Kalman filter's paths start, in rising order.
    pub arrivals: Vec<usize>,
    pub most_lags: usize,
}

impl Window {
    /// The delays of `sources` count from the origin.
    pub fn new(audio: &Audio, sources: &[Source], scratch: &Scratch) -> Self {
        let (format, hop, channels) = (scratch.format, scratch.hop(), audio.channels());
        let delays = (sources.iter()).filter(|source| channels.contains(&source.reference));
        let delays = delays.map(|source| source.delay);
        let lag = |blocks: usize| audio.origin + (blocks * format.block()) as isize;
        let start = lag(delays
            .clone()
            .min()
            .unwrap_or(0)
            .saturating_sub(lead_blocks(format)));
        let first_lag = start.div_euclid(hop) - FUTURE_FRAMES as isize;
        let column = |lag: isize| ((lag + hop / 2).div_euclid(hop) - first_lag) as usize;
        let mut arrivals: Vec<usize> = delays.map(|delay| column(lag(delay))).collect();
        arrivals.sort_unstable();
        arrivals.dedup();
        Self {
            start,
            first_lag,
            arrivals,
            most_lags: column(audio.origin + longest_response(format) as isize),
            channels,
        }
    }

    /// The columns of a band that is given `seconds` after the last arrival.
    fn lags(&self, seconds: f32, scratch: &Scratch) -> usize {
        let last = self.arrivals.last().copied().unwrap_or(0);
        (last + scratch.frames_in(seconds)).min(self.most_lags)
    }

    /// Those of a band whose decay is not known yet.
    pub fn first_lags(&self, chunk: usize, scratch: &Scratch) -> usize {
        self.lags(
            FIRST_SECONDS[usize::from(scratch.hertz(chunk) >= TREBLE_HZ)],
            scratch,
        )
    }

    pub fn fewest_lags(&self, scratch: &Scratch) -> usize {
        self.lags(FEWEST_SECONDS, scratch)
    }

    /// An ordinary room's share of the echo in a column, beside the arrival's.
    pub fn expected(&self, column: usize) -> f32 {
        let share = |&arrival: &usize| match column.checked_sub(arrival) {
            Some(age) => raise(DECAY, age),
            None => raise(RISE, arrival - column),
        };
        self.arrivals.iter().map(share).fold(0.0, f32::max)
    }
}

/// A band's decay, as the signal-to-noise ratio with which each lag is measured, and continued to
/// half as many lags again.
pub(super) struct Decay {
    ratios: Vec<f32>,
    /// The ratio from one lag to the next at the end.
    pub rate: f32,
    least: f32,
}

impl Decay {
    pub fn of(fit: &Fit, equations: &NormalEquations) -> Self {
        let gain = dot(&fit.levels.0, &fit.energies(equations)[1].0) / LANES as f32;
        let ratio = |lag: usize| gain * fit.profile[lag..].iter().step_by(fit.lags).sum::<f32>();
        let mut ratios: Vec<f32> = (0..fit.lags).map(ratio).collect();
        let quarter = (fit.lags / 4).max(1);
        let [last, before] =
            [1, 2].map(|back| sum(&ratios[fit.lags - back * quarter..][..quarter]));
        let rate = (last / (before + TINY))
            .powf(1.0 / quarter as f32)
            .clamp(0.3, 0.9);
        let end = last / quarter as f32 * rate.powf(0.5 * (quarter - 1) as f32);
        let least = LEAST_SHARE * sum(&ratios);
        ratios.extend((1..=fit.lags / 2).map(|age| end * raise(rate, age)));
        Self {
            ratios,
            rate,
            least,
        }
    }

    fn lags_above(&self, ratio: f32) -> usize {
        let least = ratio.max(self.least);
        self.ratios
            .iter()
            .rposition(|&ratio| ratio > least)
            .map_or(0, |last| last + 2)
    }
}

/// The lags for each band: all that are measured well enough, as far as the memory goes. If even
/// the fewest are too many, the highest bands get none.
pub(super) fn choose_lags(decays: &[Decay], window: &Window, scratch: &Scratch) -> Vec<usize> {
    let fewest = window.fewest_lags(scratch);
    let mut ratio = 1.0;
    loop {
        let lags = |decay: &Decay| decay.lags_above(ratio).max(fewest).min(window.most_lags);
        let wanted: Vec<usize> = decays.iter().map(lags).collect();
        let count = affordable(wanted.iter().copied(), window);
        if count == wanted.len() || wanted.iter().all(|&lags| lags <= fewest) || ratio > 1e9 {
            return wanted[..count].to_vec();
        }
        ratio *= 1.5;
    }
}

/// How many bands with these lags the memory has room for.
pub(super) fn affordable(lags: impl Iterator<Item = usize>, window: &Window) -> usize {
    let mut bytes = 0;
    let fits = |lags: &usize| {
        bytes += NormalEquations::bytes(window.channels.len() * lags);
        bytes <= MOST_BYTES
    };
    lags.take_while(fits).count()
}
