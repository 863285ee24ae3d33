//! Chooses between the refined filter and the Kalman filter.
//!
//! The worker gives each bin a share, by how both did on seconds of audio that the refined one was
//! not fitted to. The audio thread withdraws all shares within a syllable if the room has moved.

use anecho_dsp::least_squares::Comparison;
use anecho_dsp::level::{TINY, power_to_db, smooth};
use anecho_dsp::simd::sum;

use super::band::Band;
use super::scratch::FINER;
use crate::Format;
use crate::refined_filter::RefinedFilter;
use crate::reports::{EchoReport, FilterReport, PathChanged, RefinedErrors};

/// The best share of the refined filter at which it starts to be used, and is used alone. Both lean
/// towards the middle, since a mix keeps part of the worse filter's error.
const UNUSED_BELOW: f32 = 0.2;
const ALONE_ABOVE: f32 = 0.65;
/// A response models the device if its benefit over the bare microphone reaches this. A voice lowers
/// that, but raises the benefit over the Kalman filter, which therefore counts too. Under the next,
/// its taps are mostly noise, and do not say where the echo starts.
const FAITHFUL_BENEFIT: f32 = 0.8;
const NOISE_BENEFIT: f32 = -0.2;
/// One that does not model it, and loses to the Kalman filter overall, wins some bins by chance. So
/// it must win them by this much more.
const HANDICAP: f32 = 0.3;
/// The evidence, in frames of one bin, that the Kalman filter starts with.
const LEAST_EVIDENCE: f32 = 4.0;
/// The filter's bins on each side that count too, with falling weight. Shares that jump from bin
/// to bin would ring around the block.
const NEIGHBOURS: usize = 2;
/// An echo is proven if at least this share of the estimate is found in the microphone, by the
/// next number of standard deviations as if no frames overlapped.
const FOUND_SHARE: f32 = 0.5;
const SIGNIFICANCE: f32 = 12.0;

const SYLLABLE_SECONDS: f32 = 0.04;
/// The shares are withdrawn under the first benefit, and return above the second. The Kalman filter
/// gains a little by eating a sung note, so the first is not 0.
const LEAST_BENEFIT: f32 = -0.2;
const RETURN_BENEFIT: f32 = -0.01;
/// An error under this share of the microphone holds no singer, so the next benefit is the least.
const QUIET_SHARE: f32 = 0.03;
const QUIET_BENEFIT: f32 = -0.05;
/// Once the echo has gone or changed its level, they stay only if they help this plainly.
const PLAIN_BENEFIT: f32 = 0.1;
/// They also go and return at these powers of the refined filter's error over the Kalman filter's.
/// That counts only if it exceeds the microphone's too, or a filter that eats a sung note would win.
const EXCESSES: [f32; 2] = [3.0, 1.3];
/// A change of path is real if it leaves less than this unexplained, as one of level does, or if the
/// error has the next multiple of the microphone's power. A singer feigns neither.
const LEVEL_CHANGE: f32 = 0.1;
const CHANGE_EXCESS: f32 = 1.5;

/// Gives a new filter the standing that the evidence supports.
pub(super) fn rate(filter: &mut RefinedFilter, bands: &[Band]) {
    let over_kalman = mean_benefit(bands.iter().map(|band| band.against_kalman));
    let over_microphone = mean_benefit(bands.iter().map(|band| band.against_microphone));
    filter.is_faithful = over_microphone + over_kalman.max(0.0) >= FAITHFUL_BENEFIT;
    filter.onset.take_if(|_| over_microphone < NOISE_BENEFIT);
    let gain = over_kalman.clamp(0.0, 0.99);
    filter.gain_db = power_to_db((1.0 + gain) / (1.0 - gain));
    let handicap = HANDICAP * f32::from(over_kalman < 0.0 && !filter.is_faithful);
    limit_shares(bands, handicap, &mut filter.shares);
}

/// Lowers the share of each of the Kalman filter's bins to what the evidence supports.
fn limit_shares(bands: &[Band], handicap: f32, shares: &mut [f32]) {
    let coarse = |part: fn(&Comparison) -> &[f32]| -> Vec<f32> {
        let bands = bands
            .iter()
            .flat_map(|band| part(&band.against_kalman).chunks(FINER));
        bands.map(|bins| bins.iter().sum()).collect()
    };
    let (gains, differences) = (coarse(|c| &c.gain.0), coarse(|c| &c.difference.0));
    for (bin, share) in shares.iter_mut().enumerate() {
        let (mut gain, mut difference) = (0.0, LEAST_EVIDENCE);
        for near in bin.saturating_sub(NEIGHBOURS)..gains.len().min(bin + NEIGHBOURS + 1) {
            let weight = 1.0 - near.abs_diff(bin) as f32 / (NEIGHBOURS + 1) as f32;
            gain += weight * gains[near];
            difference += weight * differences[near];
        }
        let best = f32::from(bin < gains.len()) * gain / difference - handicap;
        *share = ((best - UNUSED_BELOW) / (ALONE_ABOVE - UNUSED_BELOW)).clamp(0.0, *share);
    }
}

/// Bands in which the filter is all noise do not count against those in which it is not, but only
/// stronger evidence than chance gives is taken.
pub(super) fn proves_echo(bands: &[Band]) -> bool {
    let bands = bands.iter().map(|band| &band.against_microphone);
    let bands = bands.map(|band| (sum(&band.gain.0), sum(&band.difference.0)));
    let (gain, difference) = (bands.filter(|(gain, difference)| *gain > FOUND_SHARE * difference))
        .fold((0.0, TINY), |sums, band| (sums.0 + band.0, sums.1 + band.1));
    gain > SIGNIFICANCE * difference.sqrt()
}

/// The mean over the frames of the difference of two errors' powers, over their sum.
fn mean_benefit(bands: impl Iterator<Item = Comparison>) -> f32 {
    let [benefit, frames] = bands.fold([0.0, TINY], |[benefit, frames], band| {
        [benefit + band.benefit(), frames + sum(&band.difference.0)]
    });
    benefit / frames
}

/// The audio thread's part, for one microphone.
#[derive(Clone, Copy, Default)]
pub(super) struct Withdrawal {
    recent: RefinedErrors,
    pub is_withdrawn: bool,
}

impl Withdrawal {
    pub fn update(&mut self, filter: &FilterReport, echo: &EchoReport, format: Format) {
        let Some(block) = filter.refined_errors else {
            return;
        };
        let (recent, share) = (&mut self.recent, format.smoothing(SYLLABLE_SECONDS));
        smooth(&mut recent.benefit, block.benefit, share);
        smooth(&mut recent.kalman, block.kalman, share);
        smooth(&mut recent.refined, block.refined, share);
        smooth(&mut recent.microphone, block.microphone, share);
        let is_gone = filter.has_saved_path && !echo.proven;
        // The Kalman filter is told of a change at once, and so is the better one from then on.
        let is_change = |change: PathChanged| {
            (change.unexplained < LEVEL_CHANGE && recent.benefit < PLAIN_BENEFIT)
                || recent.refined > CHANGE_EXCESS * recent.microphone
        };
        if echo.change.is_some_and(is_change) {
            recent.benefit = 2.0 * LEAST_BENEFIT;
        }
        let least = if is_gone {
            PLAIN_BENEFIT
        } else if self.is_withdrawn {
            RETURN_BENEFIT
        } else if recent.refined < QUIET_SHARE * recent.microphone {
            QUIET_BENEFIT
        } else {
            LEAST_BENEFIT
        };
        let excess = EXCESSES[usize::from(self.is_withdrawn)];
        self.is_withdrawn = recent.benefit < least
            || recent.refined > recent.microphone.max(excess * recent.kalman);
    }
}
