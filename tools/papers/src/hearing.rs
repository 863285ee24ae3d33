//! What an equalizer does to the sound at some places in a room.

use std::f32::consts::{PI, TAU};

use anecho_scenes::{
    convolve, delay, difference, direct_to_reverberant_db, power, ratio_db, samples,
};

pub const RATE: u32 = 8_000;
/// The paper's target: a high-pass of order 40 at 200 Hz.
const HALF_ORDER: usize = 20;
const HIGH_PASS_HZ: f32 = 200.0;
/// The paper's block for the segmental signal-to-reverberation ratio.
const BLOCK: usize = 128;
/// Blocks 30 dB under the speech's mean are pauses, whose ratio would be all reverberation.
const PAUSE: f64 = 1e-3;
/// Sound this much earlier than the strongest arrival counts as pre-ringing.
const EARLY_SECONDS: f32 = 0.005;

/// Means over the places.
#[derive(Default)]
pub struct Hearing {
    /// Equation (21).
    pub srre_db: f32,
    pub clarity_gain_db: f32,
    /// The standard deviation of the level over frequency, without and with the equalizer.
    pub deviation_db: [f32; 2],
    /// Against the whole response's energy.
    pub pre_ringing_db: f32,
}

pub struct Judge {
    high_pass: Vec<f32>,
    /// The speech through the high-pass.
    target: Vec<f32>,
}

impl Judge {
    pub fn new(speech: &[f32]) -> Self {
        let tap = |n: usize| {
            let (offset, edge) = (n as f32 - HALF_ORDER as f32, HIGH_PASS_HZ / RATE as f32);
            if n == HALF_ORDER {
                return 1.0 - 2.0 * edge;
            }
            let hamming = 0.54 + 0.46 * (PI * offset / HALF_ORDER as f32).cos();
            -hamming * (TAU * edge * offset).sin() / (PI * offset)
        };
        let high_pass: Vec<f32> = (0..=2 * HALF_ORDER).map(tap).collect();
        Self {
            target: convolve(speech, &high_pass),
            high_pass,
        }
    }

    pub fn hear(&self, equalizer: &[f32], places: &[Vec<f32>]) -> Hearing {
        let mut mean = Hearing::default();
        let share = 1.0 / places.len() as f32;
        for bare in places {
            let equalized = convolve(bare, equalizer);
            let [before, after] = [bare, &equalized].map(|h| convolve(h, &self.high_pass));
            let clarity = |h| direct_to_reverberant_db(h, RATE);
            let mut early = after.clone();
            early[strongest(&after).saturating_sub(samples(RATE, EARLY_SECONDS))..].fill(0.0);
            mean.srre_db += share * (self.srr_db(&equalized, None) - self.srr_db(bare, None));
            mean.clarity_gain_db += share * (clarity(&after) - clarity(&before));
            mean.deviation_db[0] += share * deviation_db(bare);
            mean.deviation_db[1] += share * deviation_db(&equalized);
            mean.pre_ringing_db += share * ratio_db(&early, &after);
        }
        mean
    }

    /// SRRE at `place` with the paper's levels: the target has a gain of 1, as the bare room has,
    /// and the equalizer the one that comes nearest to it at the `microphones`.
    pub fn unscaled_srre_db(
        &self,
        equalizer: &[f32],
        microphones: &[Vec<f32>],
        place: &[f32],
    ) -> f32 {
        let (mut peaks, mut energy) = (0.0, 0.0);
        for response in microphones.iter().map(|bare| convolve(bare, equalizer)) {
            peaks += response[strongest(&response)].abs();
            energy += response.iter().map(|tap| tap * tap).sum::<f32>();
        }
        self.srr_db(&convolve(place, equalizer), Some(peaks / energy))
            - self.srr_db(place, Some(1.0))
    }

    /// The target takes the time of the response's strongest arrival. With no `gain`, that arrival
    /// is scaled to the target, so that turning the loudspeaker down gains nothing.
    fn srr_db(&self, response: &[f32], gain: Option<f32>) -> f32 {
        let arrival = strongest(response);
        let gain = gain.map_or(1.0 / response[arrival], |gain| {
            gain.copysign(response[arrival])
        });
        let scaled: Vec<f32> = response.iter().map(|tap| tap * gain).collect();
        let wanted = delay(&self.target, arrival as isize);
        let error = difference(&wanted, &convolve(&self.target, &scaled));
        let least = PAUSE * power(&wanted);
        let ratios: Vec<f32> = (wanted.chunks(BLOCK).zip(error.chunks(BLOCK)))
            .filter(|(wanted, _)| power(wanted) > least)
            .map(|(wanted, error)| ratio_db(wanted, error))
            .collect();
        mean(&ratios)
    }
}

fn strongest(response: &[f32]) -> usize {
    let by_size = |a: &usize, b: &usize| response[*a].abs().total_cmp(&response[*b].abs());
    (0..response.len()).max_by(by_size).unwrap_or(0)
}

/// From 300 to 3700 Hz.
fn deviation_db(response: &[f32]) -> f32 {
    let level = |hz: u32| {
        // Goertzel's recursion.
        let twice_cos = 2.0 * (std::f64::consts::TAU * f64::from(hz) / f64::from(RATE)).cos();
        let step = |(a, b): (f64, f64), &tap: &f32| (f64::from(tap) + twice_cos * a - b, a);
        let (a, b) = response.iter().fold((0.0, 0.0), step);
        10.0 * (a * a + b * b - twice_cos * a * b).log10() as f32
    };
    let levels: Vec<f32> = (300..3700).step_by(17).map(level).collect();
    let centre = mean(&levels);
    mean(
        &levels
            .iter()
            .map(|db| (db - centre).powi(2))
            .collect::<Vec<_>>(),
    )
    .sqrt()
}

fn mean(values: &[f32]) -> f32 {
    values.iter().sum::<f32>() / values.len() as f32
}
