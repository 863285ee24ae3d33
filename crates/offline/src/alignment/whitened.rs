//! Whitened copies of the recordings at about 8 kHz, in which the lag is searched for.
//!
//! Each frame is whitened on its own, so a loud talker or a held note weighs no more than any other
//! frame or bin. The times and lags of this folder are in a whitened signal's samples.

use std::f32::consts::PI;
use std::ops::Range;

use anecho_dsp::level::{TINY, smooth};
use anecho_dsp::transform::{Spectrum, Transform};
use anyhow::Result;

use crate::spool::Spool;

const RATE: f64 = 8000.0;
/// Frames of 64 ms overlap by half, and have as many bins as this.
const HOP: usize = 256;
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
/// The frames that are read from the spool at a time.
const BATCH: usize = 256;

/// How many samples of the take one of a whitened signal stands for.
pub(super) fn decimation(rate: f64) -> usize {
    (rate / RATE).round() as usize
}

#[derive(Default)]
pub(super) struct Whitened {
    /// A byte each keeps hours in memory.
    pub samples: Vec<i8>,
    /// The band's power before whitening, for each hop.
    pub powers: Vec<f32>,
}

impl Whitened {
    /// Whitens the sum of some channels.
    pub fn new(
        spool: &Spool,
        channels: &[usize],
        decimation: usize,
        is_reference: bool,
    ) -> Result<Self> {
        let hop = HOP * decimation;
        let sine = |size: usize| -> Vec<f32> {
            (0..size)
                .map(|n| (PI * n as f32 / size as f32).sin())
                .collect()
        };
        let (analysis, synthesis) = (sine(2 * hop), sine(2 * HOP));
        let (mut forward, mut inverse) = (Transform::new(2 * hop), Transform::new(2 * HOP));
        let (mut spectrum, mut white) = (Spectrum::new(2 * hop), Spectrum::new(2 * HOP));
        let (mut recent, mut usual, mut overlap) = ([0.0; HOP], [0.0; HOP], [0.0; HOP]);
        let hops = (spool.length() as usize).div_ceil(hop);
        let mut whitened = Self::default();
        whitened.samples.reserve_exact(hops * HOP);
        for first in (0..=hops).step_by(BATCH) {
            let count = BATCH.min(hops + 1 - first);
            let span = (first as i64 - 1) * hop as i64..((first + count) * hop) as i64;
            let mut sum = vec![0.0; (count + 1) * hop];
            for &channel in channels {
                let samples = spool.read(channel, span.clone())?;
                sum.iter_mut().zip(samples).for_each(|(sum, x)| *sum += x);
            }
            for frame in 0..count {
                forward.forward_windowed(&sum[frame * hop..], &analysis, &mut spectrum);
                // Bands that the reference never fills hold only the window's leakage.
                let floor = 1e-5 * usual.iter().sum::<f32>() / HOP as f32 + TINY;
                let mut total = 0.0;
                for bin in BAND {
                    let (re, im) = (spectrum.re[bin], spectrum.im[bin]);
                    let power = re * re + im * im;
                    if is_reference {
                        smooth(&mut usual[bin], power, USUAL_SHARE);
                    }
                    let scale =
                        SCALE / (power + HELD * recent[bin] + FAINT * usual[bin] + floor).sqrt();
                    smooth(&mut recent[bin], power, 0.5);
                    (white.re[bin], white.im[bin]) = (re * scale, im * scale);
                    total += power;
                }
                let time = inverse.inverse(&white);
                if first + frame > 0 {
                    let finished = (0..HOP).map(|n| overlap[n] + time[n] * synthesis[n]);
                    whitened.samples.extend(finished.map(to_byte));
                    whitened.powers.push(total);
                }
                overlap = std::array::from_fn(|n| time[HOP + n] * synthesis[HOP + n]);
            }
        }
        Ok(whitened)
    }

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

    /// The recording's own energy during `span`.
    pub fn energy(&self, span: Range<i64>) -> f32 {
        let [from, to] =
            [span.start, span.end].map(|time| time.clamp(0, self.length()) as usize / HOP);
        self.powers[from..to].iter().sum()
    }
}

/// Rounds and clips.
pub(super) fn to_byte(sample: f32) -> i8 {
    (sample + 0.5_f32.copysign(sample)) as i8
}
