//! Whitened copies of the recordings at about 8 kHz, in which the lag is searched for.
//!
//! Each frame is whitened on its own, so a loud talker or a held note weighs no more than any other
//! frame or bin. The times and lags of this folder are in a whitened signal's samples.

use std::f32::consts::PI;
use std::ops::Range;

use anecho_dsp::level::{TINY, smooth};
use anecho_dsp::transform::{Spectrum, Transform};
use anecho_engine::LOUDEST;

const RATE: f64 = 8000.0;
/// Frames of 64 ms overlap by half, and have as many bins as this.
pub(super) const HOP: usize = 256;
/// Rumble and hum tell nothing of the lag. The top is left empty so that a correlation's peak is
/// wide enough to be found between two samples.
const BAND: Range<usize> = 8..216;
/// The share of a frame in the usual power, which makes that an average over 3 s.
const USUAL_SHARE: f32 = 0.01;
/// Cells of the reference below this share of their usual power are not whitened up.
const FAINT: f32 = 0.01;
/// A held note correlates at every lag, so a cell is whitened against this many times its own
/// recent power too, which leaves the onsets standing.
const HELD: f32 = 3.0;
/// Brings a frame that is white throughout to an RMS value of about 30, well within a byte.
const SCALE: f32 = 750.0;
/// The bands whose rises are kept. They are wide enough for a wrong speed not to matter.
pub(super) const BANDS: usize = 8;
/// A rise counts up to this many nepers, so that the few out of silence do not decide.
const MOST_RISE: f32 = 2.0;

/// How many samples of the take one of a whitened signal stands for.
pub(super) fn decimation(rate: f64) -> usize {
    (rate / RATE).round() as usize
}

#[derive(Default)]
pub(super) struct Whitened {
    /// A byte each keeps hours in memory.
    pub samples: Vec<i8>,
    /// For each hop, by how much each band's logarithmic power has risen.
    pub rises: Vec<[f32; BANDS]>,
}

/// Makes a whitened signal of samples as they come.
pub(super) struct Whitener {
    is_reference: bool,
    /// From the start of the next frame. The first starts a hop before the signal.
    pending: Vec<f32>,
    windows: [Vec<f32>; 2],
    transforms: [Transform; 2],
    spectra: [Spectrum; 2],
    recent: [f32; HOP],
    usual: [f32; HOP],
    /// The last frame's second half, and the powers of its bands.
    last: Option<([f32; HOP], [f32; BANDS])>,
    whitened: Whitened,
}

impl Whitener {
    pub fn new(rate: f64, is_reference: bool) -> Self {
        let sizes = [2 * HOP * decimation(rate), 2 * HOP];
        Self {
            is_reference,
            pending: vec![0.0; sizes[0] / 2],
            windows: sizes.map(|size| {
                (0..size)
                    .map(|n| (PI * n as f32 / size as f32).sin())
                    .collect()
            }),
            transforms: sizes.map(Transform::new),
            spectra: sizes.map(Spectrum::new),
            recent: [0.0; HOP],
            usual: [0.0; HOP],
            last: None,
            whitened: Whitened::default(),
        }
    }

    pub fn push(&mut self, samples: &[f32]) {
        let safe = |&x: &f32| if x.abs() <= LOUDEST { x } else { 0.0 };
        self.pending.extend(samples.iter().map(safe));
        let hop = self.windows[0].len() / 2;
        let frames = (self.pending.len() / hop).saturating_sub(1);
        (0..frames).for_each(|frame| self.add_frame(frame * hop));
        self.pending.drain(..frames * hop);
    }

    pub fn finish(mut self) -> Whitened {
        self.push(&vec![0.0; self.windows[0].len() - 1]);
        self.whitened
    }

    fn add_frame(&mut self, start: usize) {
        let ([analysis, synthesis], [spectrum, white]) = (&self.windows, &mut self.spectra);
        self.transforms[0].forward_windowed(&self.pending[start..], analysis, spectrum);
        // Bands that the reference never fills hold only the window's leakage.
        let floor = 1e-5 * self.usual.iter().sum::<f32>() / HOP as f32 + TINY;
        let mut bands = [TINY; BANDS];
        for bin in BAND {
            let (re, im) = (spectrum.re[bin], spectrum.im[bin]);
            let power = re * re + im * im;
            if self.is_reference {
                smooth(&mut self.usual[bin], power, USUAL_SHARE);
            }
            let scale =
                SCALE / (power + HELD * self.recent[bin] + FAINT * self.usual[bin] + floor).sqrt();
            smooth(&mut self.recent[bin], power, 0.5);
            (white.re[bin], white.im[bin]) = (re * scale, im * scale);
            bands[(bin - BAND.start) * BANDS / BAND.len()] += power;
        }
        let time = self.transforms[1].inverse(white);
        let second = std::array::from_fn(|n| time[HOP + n] * synthesis[HOP + n]);
        if let Some((overlap, before)) = self.last.replace((second, bands)) {
            let finished = (0..HOP).map(|n| overlap[n] + time[n] * synthesis[n]);
            self.whitened.samples.extend(finished.map(to_byte));
            let rise = |band: usize| (bands[band].ln() - before[band].ln()).clamp(0.0, MOST_RISE);
            self.whitened.rises.push(std::array::from_fn(rise));
        }
    }
}

/// Of some channels. The reference's left and right sides are kept apart, since channels in opposite
/// phase have no sum.
pub(super) fn sum<'a>(mut channels: impl Iterator<Item = &'a [f32]>) -> Vec<f32> {
    let mut sum = channels.next().unwrap_or_default().to_vec();
    for samples in channels {
        sum.iter_mut().zip(samples).for_each(|(sum, x)| *sum += x);
    }
    sum
}

impl Whitened {
    pub fn length(&self) -> i64 {
        self.samples.len() as i64
    }

    /// Fills `output` from `start` on, with silence outside the whitened signal.
    pub fn copy(&self, start: i64, output: &mut [f32]) {
        output.fill(0.0);
        let (from, to) = (start.max(0), self.length().min(start + output.len() as i64));
        if from < to {
            let samples = &self.samples[from as usize..to as usize];
            for (output, &sample) in output[(from - start) as usize..].iter_mut().zip(samples) {
                *output = sample.into();
            }
        }
    }

    pub fn read(&self, span: Range<i64>) -> Vec<f32> {
        let mut samples = vec![0.0; (span.end - span.start) as usize];
        self.copy(span.start, &mut samples);
        samples
    }
}

/// Rounds and clips.
pub(super) fn to_byte(sample: f32) -> i8 {
    (sample + 0.5_f32.copysign(sample)) as i8
}
