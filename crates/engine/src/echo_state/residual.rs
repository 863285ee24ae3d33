//! Measures the echo that a filter leaves, even while someone speaks or sings.
//!
//! The error's power would count the voice as echo. But a voice leaves most cells of a spectrogram
//! nearly free, so a low quantile of the error over the estimate is the echo's alone.

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::level::{TINY, power_to_db, smooth};
use anecho_dsp::simd::{LANES, sum, vectorized};
use anecho_dsp::transform::{Spectrum, Transform};
use anecho_dsp::window::hann;

use crate::format::FRAME_BLOCKS;
use crate::reports::FilterReport;
use crate::{Format, Residual};

/// The memory in seconds of audible echo: under a voice, and while the error is all echo.
const MEMORY_SECONDS: [f32; 2] = [3.0, 0.5];
/// A remembered figure holds until so much echo has been heard.
const LEAST_SECONDS: f32 = 1.0;
/// What a filter leaves rings on after its estimate, so each cell is held against an envelope that
/// takes this share of each frame.
const ENVELOPE_SHARE: f32 = 0.5;
/// The cells count by that envelope. In an exponential distribution, this share of them lies
/// under the next multiple of the mean.
const QUANTILE: f32 = 0.06;
const QUANTILE_OVER_MEAN: f32 = 0.062;
/// Echo alone fills the cells unevenly too. So an error within these factors of what the quantile
/// suggests is taken for echo: beside a talker, and while the near end seems silent.
const SPREADS: [f32; 2] = [12.0, 300.0];
/// An error with this many times the power of its echo holds a voice.
const VOICE_FACTOR: f32 = 3.0;
/// The histogram's steps are octaves of power, from -72 to +24 dB.
const STEPS: usize = 32;
const LOWEST_OCTAVE: f32 = -24.0;

/// The sums over one band's recent cells.
#[derive(Clone, Copy, Default)]
struct Band {
    histogram: [f32; STEPS],
    microphone: f32,
    estimate: f32,
    /// The estimate's and the error's, always with the shorter memory.
    recent: [f32; 2],
}

impl Band {
    fn fade(&mut self, keep: f32, keep_recent: f32) {
        let powers = [&mut self.microphone, &mut self.estimate];
        for sum in self.histogram.iter_mut().chain(powers) {
            *sum = keep * *sum + TINY;
        }
        self.recent = self.recent.map(|sum| keep_recent * sum + TINY);
    }

    /// The error's power, had it always been as it is now beside the estimate.
    fn error(&self) -> f32 {
        self.estimate * (self.recent[1] / self.recent[0]).min(1.0 / TINY)
    }

    /// The power of the echo in the error.
    fn residual(&self, spread: f32) -> f32 {
        let (mut below, mut octaves) = (QUANTILE * sum(&self.histogram), LOWEST_OCTAVE);
        for weight in self.histogram {
            octaves += (below / weight).clamp(0.0, 1.0);
            below -= weight;
        }
        let suggested = self.estimate * octaves.exp2() / QUANTILE_OVER_MEAN + TINY;
        let allowance = (spread * (spread * suggested / self.error()).powi(2)).clamp(1.0, spread);
        self.error().min(allowance * suggested)
    }
}

/// What the microphones share.
pub(super) struct Analysis {
    pub format: Format,
    window: Floats,
    transform: Transform,
    spectra: [Spectrum; 2],
    /// The bin at which each band ends.
    ends: [usize; Residual::BANDS],
    /// By bin: the powers of the microphone, the estimate and the error, and the histogram's step.
    cells: [Floats; 4],
}

impl Analysis {
    pub fn new(format: Format) -> Self {
        let size = FRAME_BLOCKS * format.block();
        let bin = |hertz: f32| (hertz * size as f32 / format.sample_rate() as f32) as usize;
        let ends = std::array::from_fn(|band| bin(Residual::upper_hz(band)).min(size / 2));
        Self {
            format,
            window: (0..size)
                .map(|n| hann((2 * n + 1) as f32 / size as f32 - 1.0))
                .collect(),
            transform: Transform::new(size),
            spectra: [Spectrum::new(size), Spectrum::new(size)],
            cells: std::array::from_fn(|_| {
                zeros(ends[Residual::BANDS - 1].next_multiple_of(LANES))
            }),
            ends,
        }
    }

    /// Adds a frame of the microphone and of its estimate to the bands.
    fn add(&mut self, frames: &[Floats; 2], envelope: &mut Floats, bands: &mut [Band]) {
        for (frame, spectrum) in frames.iter().zip(&mut self.spectra) {
            (self.transform).forward_windowed(frame, &self.window, spectrum);
        }
        let [microphone, estimate, error, steps] = &mut self.cells;
        vectorized!(|simd| {
            for chunk in 0..steps.lanes().len() {
                let heard = self.spectra[0].chunk(simd, chunk);
                let echo = self.spectra[1].chunk(simd, chunk);
                let left = heard.plus_scaled(echo, -1.0).power();
                heard.power().store(microphone, chunk);
                echo.power().store(estimate, chunk);
                left.store(error, chunk);
                let ringing = echo
                    .power()
                    .follow_in(&mut envelope.lanes_mut()[chunk], ENVELOPE_SHARE);
                let octaves = (left + TINY).rough_log2() - (ringing + TINY).rough_log2();
                (octaves - LOWEST_OCTAVE).store(steps, chunk);
            }
        });
        let mut start = 0;
        for (band, end) in bands.iter_mut().zip(self.ends) {
            for (&step, power) in steps[start..end].iter().zip(&envelope[start..end]) {
                band.histogram[(step as usize).min(STEPS - 1)] += power;
            }
            band.microphone += sum(&microphone[start..end]);
            let estimated = sum(&estimate[start..end]);
            band.estimate += estimated;
            band.recent = [
                band.recent[0] + estimated,
                band.recent[1] + sum(&error[start..end]),
            ];
            start = end;
        }
    }
}

/// One microphone's.
pub(super) struct ResidualEstimator {
    /// The microphone and its estimate, as far as the frame has been filled.
    frames: [Floats; 2],
    blocks: usize,
    /// By bin, the estimate's power over the last frames.
    envelope: Floats,
    /// The microphones' frames end in different blocks, which keeps the load even.
    first_block: usize,
    /// In the frame: the seconds of audible echo, and the sums of the blocks' powers.
    new_seconds: f32,
    new_silent_seconds: f32,
    new_powers: [f32; 2],
    bands: [Band; Residual::BANDS],
    /// The reference's and the microphone's, with the bands' memory.
    powers: [f32; 2],
    seconds: f32,
    /// Of the recent echo, the share in which the near end seemed silent.
    silent_share: f32,
    has_voice: bool,
    latest: Option<Residual>,
    remembered: Option<Residual>,
}

impl ResidualEstimator {
    pub fn new(analysis: &Analysis, microphone: usize) -> Self {
        let format = analysis.format;
        let first_block = 2 * microphone % FRAME_BLOCKS;
        Self {
            frames: [(); 2].map(|()| zeros(FRAME_BLOCKS * format.block())),
            blocks: first_block,
            envelope: zeros(analysis.cells[0].len()),
            first_block,
            new_seconds: 0.0,
            new_silent_seconds: 0.0,
            silent_share: 0.0,
            new_powers: [0.0; 2],
            bands: Default::default(),
            powers: [0.0; 2],
            seconds: 0.0,
            has_voice: true,
            latest: None,
            remembered: None,
        }
    }

    /// Takes a block of the microphone and of the estimate that is heard.
    pub fn update(
        &mut self,
        signals: [&[f32]; 2],
        filter: &FilterReport,
        is_silent: bool,
        analysis: &mut Analysis,
    ) {
        let format = analysis.format;
        for (frame, signal) in self.frames.iter_mut().zip(signals) {
            frame[self.blocks * format.block()..][..signal.len()].copy_from_slice(signal);
        }
        // Behind a reference of dither there is nothing to measure.
        let audible = filter.statistics.map_or(1.0, |fit| fit.audibility());
        let seconds = f32::from(filter.active) * filter.activity * audible * format.block_seconds();
        self.new_seconds += seconds;
        self.new_silent_seconds += f32::from(is_silent) * seconds;
        self.new_powers[0] += filter.reference_power;
        self.new_powers[1] += filter.powers.microphone;
        self.blocks = (self.blocks + 1) % FRAME_BLOCKS;
        if self.blocks == 0 {
            self.end_frame(analysis);
        }
    }

    fn end_frame(&mut self, analysis: &mut Analysis) {
        let seconds = std::mem::take(&mut self.new_seconds);
        let new_powers = std::mem::take(&mut self.new_powers);
        if seconds < analysis.format.block_seconds() {
            return;
        }
        let keeps = MEMORY_SECONDS.map(|memory| (-seconds / memory).exp());
        let keep = keeps[usize::from(!self.has_voice)];
        self.bands
            .iter_mut()
            .for_each(|band| band.fade(keep, keeps[1]));
        analysis.add(&self.frames, &mut self.envelope, &mut self.bands);
        self.powers = [0, 1].map(|signal| keep * self.powers[signal] + new_powers[signal]);
        self.seconds += seconds;

        let silent_share = std::mem::take(&mut self.new_silent_seconds) / seconds;
        smooth(&mut self.silent_share, silent_share, 1.0 - keeps[1]);
        let spread = SPREADS[0] * (SPREADS[1] / SPREADS[0]).powf(self.silent_share);
        let mut residual = Residual::default();
        let [mut heard, mut echo, mut error, mut left] = [TINY; 4];
        for (band, share) in self.bands.iter().zip(&mut residual.shares) {
            let power = band.residual(spread);
            *share = power / band.estimate;
            echo += band.microphone.min(band.estimate + power);
            (heard, error, left) = (heard + band.microphone, error + band.error(), left + power);
        }
        residual.erle_db = power_to_db(echo / left);
        residual.erl_db = power_to_db(self.powers[0]) - power_to_db(self.powers[1] * echo / heard);
        self.has_voice = error > VOICE_FACTOR * left;
        self.latest = Some(residual);
        self.remembered.take_if(|_| self.seconds >= LEAST_SECONDS);
    }

    /// `None` until there has been an echo.
    pub fn residual(&self) -> Option<Residual> {
        self.remembered.or(self.latest)
    }

    /// The same, once it rests on enough echo to steer by.
    pub fn settled(&self) -> Option<Residual> {
        (self.remembered).or(self.latest.filter(|_| self.seconds >= LEAST_SECONDS))
    }

    /// The filter or the path has changed. `remembered` is what the filter left when it was saved.
    pub fn restart(&mut self, remembered: Option<Residual>) {
        (self.bands, self.powers, self.seconds, self.latest) = Default::default();
        (self.remembered, self.has_voice, self.silent_share) = (remembered, true, 0.0);
    }

    pub fn clear_history(&mut self) {
        (self.frames.iter_mut().chain([&mut self.envelope])).for_each(|floats| floats.fill(0.0));
        self.blocks = self.first_block;
        (self.new_seconds, self.new_silent_seconds, self.new_powers) = Default::default();
    }
}
