//! A spectrogram of a fixed size, however long the signal.

use anecho_dsp::fourier::Fourier;
use anecho_dsp::window::hann;
use serde::Serialize;

const MOST_COLUMNS: u64 = 800;
const ROWS: usize = 160;
const LOWEST_HZ: f32 = 60.0;
const HIGHEST_HZ: f32 = 20_000.0;
/// Long enough to part a voice's harmonics.
const WINDOW_SECONDS: f32 = 0.04;
/// A cell is one character: `LOUDEST` at 0 dBFS, and one lower for every `STEP_DB` below that.
const LOUDEST: u8 = b'~';
const QUIETEST: u8 = b' ';
const STEP_DB: f32 = 1.5;

/// Columns of [`ROWS`] cells, from low to high on a logarithmic axis.
#[derive(Serialize)]
pub(super) struct Picture {
    rows: usize,
    hz: [f32; 2],
    step_db: f32,
    cells: String,
}

pub(super) struct Spectrogram {
    fourier: Fourier,
    window: Vec<f32>,
    waiting: Vec<f32>,
    hz: [f32; 2],
    rate: f32,
    windows_done: u64,
    windows_in_all: u64,
    /// The summed power of each cell, and how many windows it sums.
    columns: Vec<([f32; ROWS], u32)>,
}

impl Spectrogram {
    pub(super) fn new(sample_rate: u32, frames: u64) -> Self {
        let rate = sample_rate as f32;
        let size = ((WINDOW_SECONDS * rate) as usize).next_power_of_two();
        // Scaled so that a full-scale sine reads 0 dB.
        let weight = |n| hann(2.0 * n as f32 / size as f32 - 1.0) * 4.0 / size as f32;
        let windows_in_all = (frames / (size / 4) as u64).max(1);
        Self {
            fourier: Fourier::new(size),
            window: (0..size).map(weight).collect(),
            // The first window is centred on the first sample.
            waiting: vec![0.0; size / 2],
            hz: [LOWEST_HZ, HIGHEST_HZ.min(rate / 2.0)],
            rate,
            windows_done: 0,
            windows_in_all,
            columns: vec![([0.0; ROWS], 0); windows_in_all.min(MOST_COLUMNS) as usize],
        }
    }

    pub(super) fn add(&mut self, samples: &[f32]) {
        let finite = samples.iter().map(|&x| if x.is_finite() { x } else { 0.0 });
        self.waiting.extend(finite);
        let [low, high] = self.hz;
        let edge = |row| low * (high / low).powf(row as f32 / ROWS as f32) / self.rate;
        let edges: Vec<usize> = (0..=ROWS)
            .map(|row| self.fourier.bin_at(edge(row)))
            .collect();
        while self.waiting.len() >= self.window.len() {
            let windowed = self.waiting.iter().zip(&self.window).map(|(x, w)| x * w);
            let spectrum = self.fourier.forward(&windowed.collect::<Vec<_>>());
            let column = self.windows_done * self.columns.len() as u64 / self.windows_in_all;
            if let Some((cells, count)) = self.columns.get_mut(column as usize) {
                for (cell, edges) in cells.iter_mut().zip(edges.windows(2)) {
                    let bins = &spectrum[edges[0]..edges[1].max(edges[0] + 1)];
                    *cell += bins.iter().map(|bin| bin.norm_sqr()).fold(0.0, f32::max);
                }
                *count += 1;
            }
            self.windows_done += 1;
            self.waiting.drain(..self.window.len() / 4);
        }
    }

    pub(super) fn picture(&self) -> Picture {
        let cells = self.columns.iter().flat_map(|(cells, count)| {
            cells.map(|sum| {
                let steps = (-10.0 * (sum / (*count).max(1) as f32).log10() / STEP_DB).round();
                char::from(LOUDEST.saturating_sub(steps as u8).max(QUIETEST))
            })
        });
        Picture {
            rows: ROWS,
            hz: self.hz,
            step_db: STEP_DB,
            cells: cells.collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f32::consts::PI;

    use super::*;

    #[test]
    fn a_tone_shows_at_its_time_frequency_and_level() {
        let mut spectrogram = Spectrogram::new(16_000, 16_000);
        // On the bin next to 1 kHz: between two bins, a tone reads up to 1.4 dB low.
        let cycles = 1.0 / 16.0 + 0.5 / spectrogram.window.len() as f32;
        let tone = (0..8000).map(|n| 10f32.powf(-1.5) * (2.0 * PI * cycles * n as f32).sin());
        spectrogram.add(&[0.0; 8000]);
        spectrogram.add(&tone.collect::<Vec<_>>());
        let cells = spectrogram.picture().cells.into_bytes();
        let columns = cells.as_chunks::<ROWS>().0;
        assert_eq!(columns[columns.len() / 4], [QUIETEST; ROWS]);
        let column = columns[3 * columns.len() / 4];
        let row = (0..ROWS).max_by_key(|&row| column[row]).unwrap();
        assert_eq!(column[row], LOUDEST - 20);
        let hz = LOWEST_HZ * (8000.0 / LOWEST_HZ).powf((row as f32 + 0.5) / ROWS as f32);
        assert!((hz - 1000.0).abs() < 40.0, "{hz}");
    }
}
