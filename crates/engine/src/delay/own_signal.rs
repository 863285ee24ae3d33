//! Notices a reference that holds a microphone's own signal, as a wrong routing gives.
//!
//! Such a reference is the microphone times one gain, plus whatever else is mixed in. So wherever
//! the microphone dominates a bin, the two spectra have exactly that ratio, and nowhere is the
//! ratio much smaller. A room gives every bin another ratio, and adds sounds that the reference
//! lacks.

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::level::TINY;
use anecho_dsp::ring::Ring;
use anecho_dsp::simd::{dot, energy};
use anecho_dsp::transform::{Spectrum, Transform};
use anecho_dsp::window::hann;

use crate::Format;

const FRAME_BLOCKS: usize = 4;
const BAND_HZ: [f32; 2] = [200.0, 7000.0];
const MEMORY_SECONDS: f32 = 1.0;
/// With several pairs of channels, each is examined for this long in turn.
const TURN_SECONDS: f32 = 0.7;
/// How far the search's peak may lie from the exact lag.
const REACH_MS: f32 = 0.2;
/// The ratios are counted in steps of a quarter of a decibel, from -40 to +40 dB.
const STEPS: usize = 320;
const STEPS_PER_DB: f32 = 4.0;
/// The sine of the phase up to which a ratio counts as real: as fine as those steps.
const IN_PHASE: f32 = 0.015;
/// Two steps must hold this share of the bins, the next number of bins, and the multiple after
/// that of what two steps hold about a decibel away.
const LEAST_SHARE: f32 = 0.004;
const LEAST_BINS: f32 = 20.0;
const SHARPNESS: f32 = 6.0;
const NEIGHBOURS: std::ops::Range<usize> = 3..8;
/// A ratio 12 dB under the gain comes about by chance in up to this share of the bins. The next
/// share shows that the routing has been put right.
const MISSING_STEPS: usize = 48;
const MISSING_BY_CHANCE: f32 = 0.025;
const MISSING: f32 = 0.06;

/// Where a microphone was found.
#[derive(Clone, Copy)]
struct Found {
    reference: usize,
    /// Samples by which the reference trails the microphone.
    lag: usize,
    step: usize,
}

pub(super) struct OwnSignalDetector {
    format: Format,
    found: Box<[Option<Found>]>,
    /// The microphone and the reference channel that are being examined, and for how many blocks.
    pair: (usize, usize),
    blocks: usize,
    /// The search's lag, and the evidence for each sample around it.
    guess: usize,
    lags: Box<[f32]>,
    /// Counts of all bins, and of those in phase, by the step of their ratio.
    counts: [[f32; STEPS]; 2],
    window: Floats,
    transform: Transform,
    spectra: [Spectrum; 2],
    slope: Floats,
}

impl OwnSignalDetector {
    pub fn new(format: Format) -> Self {
        let size = FRAME_BLOCKS * format.block();
        Self {
            format,
            found: vec![None; format.microphones()].into(),
            pair: (0, 0),
            blocks: 0,
            guess: 0,
            lags: vec![0.0; 2 * format.samples(REACH_MS) + 1].into(),
            counts: [[0.0; STEPS]; 2],
            window: (0..size)
                .map(|n| hann((2 * n + 1) as f32 / size as f32 - 1.0))
                .collect(),
            transform: Transform::new(size),
            spectra: [Spectrum::new(size), Spectrum::new(size)],
            slope: zeros(size),
        }
    }

    pub fn holds(&self, microphone: usize) -> bool {
        self.found[microphone].is_some()
    }

    pub fn holds_any(&self) -> bool {
        self.found.iter().any(Option::is_some)
    }

    /// Takes a block. `peak` is by how many samples the delay search finds the reference to trail
    /// the microphones, if it does.
    pub fn update(&mut self, microphones: &[Ring], references: &[Ring], peak: Option<usize>) {
        if peak.is_none() && !self.holds_any() {
            return;
        }
        self.blocks += 1;
        if microphones.len() * references.len() > 1
            && self.blocks > self.format.blocks(TURN_SECONDS)
        {
            let next = self.pair.0 * references.len() + self.pair.1 + 1;
            self.pair = (
                next / references.len() % microphones.len(),
                next % references.len(),
            );
            self.restart();
        }
        let (microphone, reference) = (&microphones[self.pair.0], &references[self.pair.1]);
        let lag = match (self.found[self.pair.0], peak) {
            _ if !self.blocks.is_multiple_of(FRAME_BLOCKS) => return,
            (Some(found), _) if found.reference == self.pair.1 => found.lag,
            (None, Some(peak)) => self.exact_lag(microphone, reference, peak),
            _ => return,
        };
        let size = self.window.len();
        self.count(microphone.delayed(lag, size), reference.latest(size));
        self.decide(lag);
    }

    fn exact_lag(&mut self, microphone: &Ring, reference: &Ring, peak: usize) -> usize {
        let (size, reach) = (self.window.len(), self.lags.len() / 2);
        let peak = peak.min(microphone.capacity() - size - 2 * reach);
        if peak.abs_diff(self.guess) > reach {
            self.guess = peak;
            self.restart();
        }
        // The second difference sharpens the correlation to a sample.
        for (slope, x) in self
            .slope
            .iter_mut()
            .zip(reference.latest(size + 2).windows(3))
        {
            *slope = 2.0 * x[1] - x[0] - x[2];
        }
        let first = self.guess.saturating_sub(reach);
        let heard = |lag: usize| microphone.delayed(lag + 1, size);
        let scale = (energy(&self.slope) * energy(heard(self.guess)) + TINY)
            .sqrt()
            .recip();
        let keep = 1.0 - self.format.smoothing(MEMORY_SECONDS / FRAME_BLOCKS as f32);
        for (lag, evidence) in (first..).zip(&mut self.lags) {
            *evidence = keep * *evidence + scale * dot(&self.slope, heard(lag)) + TINY;
        }
        let best = (first..)
            .zip(&self.lags)
            .max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
        best.map_or(first, |(lag, _)| lag)
    }

    fn count(&mut self, microphone: &[f32], reference: &[f32]) {
        let [heard, played] = &mut self.spectra;
        self.transform
            .forward_windowed(microphone, &self.window, heard);
        self.transform
            .forward_windowed(reference, &self.window, played);
        let keep = 1.0 - self.format.smoothing(MEMORY_SECONDS / FRAME_BLOCKS as f32);
        for count in self.counts.as_flattened_mut() {
            *count = keep * *count + TINY;
        }
        let per_hertz = self.window.len() as f32 / self.format.sample_rate() as f32;
        let [low, high] = BAND_HZ.map(|hertz| ((hertz * per_hertz) as usize).min(heard.re.len()));
        for bin in low..high {
            let (d, x) = (
                (heard.re[bin], heard.im[bin]),
                (played.re[bin], played.im[bin]),
            );
            let [d_power, x_power] = [d, x].map(|(re, im)| re * re + im * im);
            if d_power < 1e6 * TINY {
                continue;
            }
            let db = 10.0 * (x_power / d_power + TINY).log10();
            let step = ((db * STEPS_PER_DB + 0.5 * STEPS as f32) as usize).min(STEPS - 1);
            let sine = (d.0 * x.1 - d.1 * x.0) / (d_power.sqrt() * x_power.sqrt() + TINY);
            self.counts[0][step] += 1.0;
            self.counts[1][step] += f32::from(sine.abs() < IN_PHASE);
        }
    }

    fn decide(&mut self, lag: usize) {
        let [all, in_phase] = &self.counts;
        let total: f32 = all.iter().sum();
        let missing = |step: usize| all[..step - MISSING_STEPS].iter().sum::<f32>() / total;
        let found = &mut self.found[self.pair.0];
        if found.is_some() {
            found.take_if(|found| missing(found.step) > MISSING);
            return;
        }
        let two = |step: usize| in_phase[step] + in_phase[step + 1];
        let steps = MISSING_STEPS + 1..STEPS - NEIGHBOURS.end - 1;
        let Some(step) = steps.max_by(|&a, &b| two(a).total_cmp(&two(b))) else {
            return;
        };
        let around: f32 = NEIGHBOURS.map(|by| two(step - by) + two(step + by)).sum();
        let least = (SHARPNESS * around / (2 * NEIGHBOURS.len()) as f32).max(LEAST_BINS);
        if two(step) > least.max(LEAST_SHARE * total) && missing(step) < MISSING_BY_CHANCE {
            let reference = self.pair.1;
            *found = Some(Found {
                reference,
                lag,
                step,
            });
        }
    }

    fn restart(&mut self) {
        self.lags.fill(0.0);
        (self.counts, self.blocks) = ([[0.0; STEPS]; 2], 0);
    }

    pub fn forget(&mut self) {
        self.found.fill(None);
        self.restart();
    }
}
