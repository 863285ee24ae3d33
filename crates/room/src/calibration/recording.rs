//! The part of a recording that calibration uses, with the bulk delay taken out.

use std::ops::Range;

use anecho_dsp::fourier::Fourier;
use anecho_engine::Format;

use super::CalibrationError;
use super::density::Density;
use crate::products::energy;

const FRAME_MS: f32 = 10.0;
/// The reference counts as playing within 40 dB of its loudest frame.
const PLAYING: f64 = 1e-4;
/// How much of the time before the signal is measured as noise, and the least that will do.
const NOISE_MS: Range<f32> = 50.0..500.0;
/// The noise's usual level is its median here, and this many times that is chance.
const MIDDLE_HZ: Range<usize> = 300..3500;
const NOISE_LEEWAY: f32 = 2.0;
/// With fewer samples than this for each unknown tap, the estimate is mostly noise.
const SAMPLES_PER_TAP: f32 = 1.5;

/// Signals of one length. The first `taps` samples are only the reference's history: their echo
/// may come from sound that was not recorded.
#[derive(Clone)]
pub(super) struct Recording {
    pub microphones: Vec<Vec<f32>>,
    pub references: Vec<Vec<f32>>,
    pub taps: usize,
    pub sample_rate: u32,
    /// By microphone: what it heard before the signal started. Empty if there was no such time.
    pub noise: Vec<Vec<f32>>,
    /// The number of samples in which a reference plays.
    pub playing: usize,
}

impl Recording {
    /// `delay` is the lag of the responses' first tap.
    pub fn new(
        microphones: &[Vec<f32>],
        references: &[Vec<f32>],
        delay: isize,
        taps: usize,
        format: Format,
    ) -> Result<Self, CalibrationError> {
        let (microphones, references) = (skip(microphones, delay), skip(references, -delay));
        let length = microphones[0].len().min(references[0].len());
        let frame = format.samples(FRAME_MS);
        let starts = playing_frames(&references, length, frame);
        let start = starts.first().copied().unwrap_or(0);
        let end = starts.last().map_or(0, |last| last + frame + taps);
        let used = start.saturating_sub(taps)..end.min(length);

        let needed = (SAMPLES_PER_TAP * (taps * references.len()) as f32) as usize;
        let needed = needed.max(format.samples(NOISE_MS.start));
        let playing = frame * starts.len();
        let short_by = (taps + needed).saturating_sub(used.len());
        if short_by > 0 {
            let seconds = |samples| samples as f32 / format.sample_rate() as f32;
            return Err(CalibrationError::TooShort {
                played_seconds: seconds(playing),
                needed_seconds: seconds(playing + short_by),
            });
        }

        let quiet = start.saturating_sub(format.samples(NOISE_MS.end))..start;
        let is_long = quiet.len() >= format.samples(NOISE_MS.start);
        let noise = |signal: &&[f32]| is_long.then(|| signal[quiet.clone()].to_vec());
        let cut = |signal: &&[f32]| signal[used.clone()].to_vec();
        Ok(Self {
            noise: microphones.iter().filter_map(noise).collect(),
            microphones: microphones.iter().map(cut).collect(),
            references: references.iter().map(cut).collect(),
            taps,
            sample_rate: format.sample_rate(),
            playing: frame * starts.iter().filter(|&&at| at >= used.start + taps).count(),
        })
    }

    /// With every signal turned down alike in the bands where the noise is above its usual level.
    /// The responses stay the same, but a rumble no longer leaks into their other bands.
    pub fn whitened(&self) -> Self {
        let noise = (self.noise.iter())
            .map(|noise| Density::of(noise, self.sample_rate))
            .reduce(|sum, density| sum.with(&density, |a, b| a + b));
        let Some(noise) = noise else {
            return self.clone();
        };
        let mut middle: Vec<f32> = (MIDDLE_HZ.step_by(50))
            .map(|hz| noise.at(hz as f32 / self.sample_rate as f32))
            .collect();
        middle.sort_by(f32::total_cmp);
        let usual = NOISE_LEEWAY * middle[middle.len() / 2];
        let filtered = |signals: &[Vec<f32>]| {
            // The filter rings for some milliseconds, which must not wrap around.
            let fourier = Fourier::at_least(signals[0].len() + self.sample_rate as usize / 20);
            let filter = |signal: &Vec<f32>| {
                let bins = fourier
                    .forward(signal)
                    .into_iter()
                    .zip(fourier.frequencies());
                let bins = bins.map(|(bin, f)| bin * (usual / noise.at(f)).clamp(1e-8, 1.0).sqrt());
                fourier.inverse_cut(bins, signal.len())
            };
            signals.iter().map(filter).collect()
        };
        Self {
            microphones: filtered(&self.microphones),
            references: filtered(&self.references),
            noise: filtered(&self.noise),
            ..*self
        }
    }

    pub fn length(&self) -> usize {
        self.references[0].len()
    }

    /// The samples of a microphone whose echo the recorded reference explains in full.
    pub fn heard(&self, microphone: usize) -> &[f32] {
        &self.microphones[microphone][self.taps..]
    }
}

fn skip(signals: &[Vec<f32>], samples: isize) -> Vec<&[f32]> {
    let samples = samples.max(0).unsigned_abs();
    let rest = signals.iter().map(|signal| signal.get(samples..));
    rest.map(Option::unwrap_or_default).collect()
}

/// The first sample of each frame in which a reference plays.
fn playing_frames(references: &[&[f32]], length: usize, frame: usize) -> Vec<usize> {
    let starts = (0..length / frame).map(|index| index * frame);
    let level = |start: usize| -> f64 {
        let frames = references.iter().map(|signal| &signal[start..][..frame]);
        frames.map(energy).sum()
    };
    let loudest = starts.clone().map(level).fold(0.0, f64::max);
    starts.filter(|&at| level(at) > PLAYING * loudest).collect()
}
