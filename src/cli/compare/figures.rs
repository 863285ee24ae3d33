//! Attenuation and convergence, measured on the audio and in the same stretches for every version.

use anecho_offline::level::energy;
use serde::Serialize;

use crate::cli::report::rounded;

const FRAME_SECONDS: f64 = 0.05;
/// Frames of echo in one measurement: a quarter of a second.
const WINDOW_FRAMES: usize = 5;
/// The reference plays while within 20 dB of its loud frames. Below that, noise hides the echo.
const PLAYING_SHARE: f64 = 0.01;
/// Caps the ratio at 80 dB, where suppression leaves digital silence.
const LEAST_SHARE: f64 = 1e-8;
const MOST_POINTS: usize = 400;

/// A signal's energy in successive frames.
pub(super) struct Energies {
    frame: usize,
    filled: usize,
    frames: Vec<f64>,
}

impl Energies {
    pub(super) fn new(sample_rate: u32) -> Self {
        let frame = (FRAME_SECONDS * f64::from(sample_rate)).round() as usize;
        Self {
            frame,
            filled: 0,
            frames: Vec::new(),
        }
    }

    pub(super) fn add(&mut self, mut samples: &[f32]) {
        while !samples.is_empty() {
            let (part, rest) = samples.split_at(samples.len().min(self.frame - self.filled));
            match self.frames.last_mut() {
                Some(sum) if self.filled > 0 => *sum += energy(part).0,
                _ => self.frames.push(energy(part).0),
            }
            self.filled = (self.filled + part.len()) % self.frame;
            samples = rest;
        }
    }

    pub(super) fn len(&self) -> usize {
        self.frames.len()
    }
}

#[derive(Serialize)]
pub(super) struct Figures {
    /// The median ERLE over the second half of the echo.
    pub(super) attenuation_db: Option<f64>,
    /// From the start of the echo until ERLE first holds 10 dB, and 20 dB, for two windows.
    pub(super) convergence_seconds: [Option<f64>; 2],
    /// Seconds and decibels.
    erle: Vec<[f64; 2]>,
}

/// The frames in which the loudspeaker alone is heard.
pub(super) struct Yardstick {
    /// Each frame's number, and the microphone's energy in it.
    echo: Vec<(usize, f64)>,
}

impl Yardstick {
    pub(super) fn new(
        microphone: &Energies,
        reference: &Energies,
        delay_seconds: f64,
        double_talk: &[bool],
    ) -> Self {
        let loud = quantile(reference.frames.clone(), 0.95).unwrap_or(0.0);
        let delay = (delay_seconds / FRAME_SECONDS).round() as usize;
        let frames = microphone.frames.iter().copied().enumerate().skip(delay);
        let echo = frames.filter(|&(frame, energy)| {
            energy > 0.0
                && reference.frames[frame - delay] > PLAYING_SHARE * loud
                && double_talk.get(frame) != Some(&true)
        });
        Self {
            echo: echo.collect(),
        }
    }

    pub(super) fn seconds(&self) -> f64 {
        self.echo.len() as f64 * FRAME_SECONDS
    }

    pub(super) fn measure(&self, output: &Energies) -> Figures {
        let curve = |frames: usize| -> Vec<[f64; 2]> {
            let point = |window: &[(usize, f64)]| {
                let before: f64 = window.iter().map(|&(_, energy)| energy).sum();
                let after: f64 = window.iter().map(|&(frame, _)| output.frames[frame]).sum();
                let end = (window[frames - 1].0 + 1) as f64 * FRAME_SECONDS;
                [end, -10.0 * (after / before).max(LEAST_SHARE).log10()].map(rounded)
            };
            self.echo.chunks_exact(frames).map(point).collect()
        };
        let fine = curve(WINDOW_FRAMES);
        let settled = fine[fine.len() / 2..].iter().map(|[_, db]| *db);
        let time_to = |target_db: f64| {
            let held = |pair: &&[[f64; 2]]| pair.iter().all(|[_, db]| *db >= target_db);
            let [seconds, _] = fine.windows(2).find(held)?[0];
            Some(rounded(seconds - self.echo[0].0 as f64 * FRAME_SECONDS))
        };
        Figures {
            attenuation_db: quantile(settled.collect(), 0.5),
            convergence_seconds: [10.0, 20.0].map(time_to),
            erle: curve(WINDOW_FRAMES.max(self.echo.len().div_ceil(MOST_POINTS))),
        }
    }
}

fn quantile(mut values: Vec<f64>, share: f64) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    values.get((values.len() as f64 * share) as usize).copied()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Ten seconds at 8 kHz, in chunks that straddle the frames.
    fn energies(level_db: impl Fn(usize) -> f32) -> Energies {
        let samples: Vec<f32> = (0..80_000)
            .map(|n| 10f32.powf(level_db(n / 8000) / 20.0))
            .collect();
        let mut energies = Energies::new(8000);
        samples.chunks(333).for_each(|chunk| energies.add(chunk));
        energies
    }

    #[test]
    fn figures_start_with_the_echo_and_leave_out_double_talk() {
        let reference = energies(|second| if second < 1 { -90.0 } else { 0.0 });
        let double_talk: Vec<bool> = (0..200).map(|frame| frame >= 140).collect();
        let output = energies(|second| [0., 0., -15., -15., -25., -25., -25., 0., 0., 0.][second]);
        let yardstick = Yardstick::new(&energies(|_| 0.0), &reference, 0.0, &double_talk);
        let figures = yardstick.measure(&output);
        assert_eq!(figures.attenuation_db, Some(25.0));
        assert_eq!(figures.convergence_seconds, [Some(1.25), Some(3.25)]);
    }

    #[test]
    fn a_silent_reference_gives_no_figures() {
        let (sound, silence) = (energies(|_| 0.0), energies(|_| f32::NEG_INFINITY));
        let figures = Yardstick::new(&sound, &silence, 0.0, &[]).measure(&sound);
        assert_eq!(figures.attenuation_db, None);
        assert_eq!(figures.convergence_seconds, [None; 2]);
    }
}
