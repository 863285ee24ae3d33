//! Finds the echo's delay from scratch, as the peak of a whitened cross-correlation.
//!
//! Only the band below 4 kHz is used. Each frame is whitened on its own, so a loud talker or a
//! held note weighs no more than any other frame or bin.

use std::f32::consts::PI;

use crate::dsp::floats::{Floats, zeros};
use crate::dsp::level::{TINY, follow};
use crate::dsp::ring::Ring;
use crate::dsp::simd::{LANES, energy, larger, peak, sum, vectorized};
use crate::dsp::transform::{Spectrum, Transform};
use crate::dsp::vector::{Complex, Vectors};
use crate::engine::{DELAY_MS, Format, LOOKAHEAD_MS};

/// Frames of 64 ms, overlapping by half.
const HOP_BLOCKS: usize = 6;
/// The size of the transform back to lags, which sets the band: 256 bins, 16 Hz apart.
const COARSE_SIZE: usize = 512;
/// The lags that one pair of frames covers; the frames' windows overlap too little beyond them.
const LAGS_PER_HOP: usize = COARSE_SIZE / 2;
/// Rumble and hum tell nothing of the delay.
const LOWEST_BIN: usize = 8;
/// How late a reference can be and still be found.
const LATE_SECONDS: f32 = 0.16;
const MEMORY_SECONDS: f32 = 1.5;
const USUAL_LEVEL_SECONDS: f32 = 3.0;
/// Cells of the reference below this share of their usual power are not whitened up.
const FAINT: f32 = 0.01;
/// A held note correlates at every lag, so a cell is whitened against this many times its own
/// recent power too, which leaves the onsets standing.
const HELD: f32 = 3.0;
/// Hops of lags that are examined in a block, while searching and once settled.
const HOPS_PER_BLOCK: (usize, usize) = (4, 1);
/// While it is only watching, the search works for this many hops in each of the next number.
const WATCHED_HOPS: usize = 12;
const WATCHING_PERIOD_HOPS: usize = 48;
/// A peak must stand this many times above the RMS of its neighbourhood.
const PROMINENCE: f32 = 6.0;
/// And this many times above any peak two hops away, such as the next beat of a loop.
const LEAD: f32 = 1.25;
/// Reverberation, and the sum of distant microphones, raise the neighbourhood. Such a peak may be
/// less prominent if it leads further.
const DIFFUSE_PROMINENCE: f32 = 4.0;
const DIFFUSE_LEAD: f32 = 2.0;
/// The lead of a peak that proves an echo.
const CERTAIN_LEAD: f32 = 2.6;
/// Before this, too few other lags have been seen for a lead to mean anything.
const CERTAIN_AFTER_SECONDS: f32 = 0.5;
/// An earlier peak of this relative height is the direct sound, and the highest one a reflection.
const ONSET_HEIGHT: f32 = 0.45;
/// It must stand this far above the RMS of all lags; that of its own hop is raised by the room.
const ONSET_PROMINENCE: f32 = 5.0;

/// How much of the search is wanted.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effort {
    Searching,
    /// The echo has been found.
    Settled,
    /// It stays where it is, and the filter cancels it and would tell of any change.
    Watching,
}

/// In samples after the reference.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Arrival {
    pub peak: f32,
    pub onset: f32,
    /// Whether it is clear enough to prove an echo by itself.
    pub certain: bool,
}

pub(super) struct DelaySearch {
    format: Format,
    window: Floats,
    frame: Floats,
    analysis: (Transform, Spectrum),
    coarse: Transform,
    /// Whitened frames, newest first.
    microphone: Box<[Spectrum]>,
    reference: Box<[Spectrum]>,
    usual_power: Floats,
    /// Of the reference and of the microphones.
    recent_power: [Floats; 2],
    /// Cross-spectra, from the latest reference to the earliest.
    cross: Box<[Spectrum]>,
    /// The correlation by lag, and each hop's peak and RMS.
    correlation: Floats,
    hops: Box<[(f32, f32)]>,
    blocks_heard: usize,
    blocks_in_hop: usize,
    next_hop: usize,
    candidate: Option<Arrival>,
}

impl DelaySearch {
    pub fn new(format: Format) -> Self {
        let size = 2 * HOP_BLOCKS * format.block();
        let hops = |seconds: f32| format.blocks(seconds).div_ceil(HOP_BLOCKS) + 1;
        let late = hops(LATE_SECONDS);
        let early = hops((DELAY_MS.end() + LOOKAHEAD_MS.end()) / 1000.0);
        let spectra = |count| (0..count).map(|_| Spectrum::new(COARSE_SIZE)).collect();
        let lags = late + early - 1;
        Self {
            format,
            window: (0..size)
                .map(|n| (PI * (n as f32 + 0.5) / size as f32).sin())
                .collect(),
            frame: zeros(size),
            analysis: (Transform::new(size), Spectrum::new(size)),
            coarse: Transform::new(COARSE_SIZE),
            microphone: spectra(late),
            reference: spectra(early),
            usual_power: zeros(COARSE_SIZE / 2),
            recent_power: [zeros(COARSE_SIZE / 2), zeros(COARSE_SIZE / 2)],
            cross: spectra(lags),
            correlation: zeros(lags * LAGS_PER_HOP),
            hops: vec![(0.0, 0.0); lags].into(),
            blocks_heard: 0,
            blocks_in_hop: 0,
            next_hop: 0,
            candidate: None,
        }
    }

    /// Takes in a block. Returns an arrival each time that two scans in a row agree on it.
    pub fn update<'a>(
        &mut self,
        microphones: impl Iterator<Item = &'a Ring>,
        lookahead: usize,
        references: &[Ring],
        effort: Effort,
    ) -> Option<Arrival> {
        self.blocks_in_hop = (self.blocks_in_hop + 1) % HOP_BLOCKS;
        self.blocks_heard = self.blocks_heard.wrapping_add(1);
        let rests = effort == Effort::Watching
            && self.blocks_heard / HOP_BLOCKS % WATCHING_PERIOD_HOPS >= WATCHED_HOPS;
        if self.blocks_in_hop == 0 {
            // Both signals start abruptly at the same sample, and those edges would correlate.
            if self.blocks_heard <= 2 * HOP_BLOCKS {
                return None;
            }
            // Even at rest, since after a jump the whole past of the reference is needed at once.
            self.analyse(references.iter(), 0);
            let activity = self.push_reference();
            if rests {
                self.microphone.rotate_right(1);
                self.microphone[0].clear();
                return None;
            }
            self.analyse(microphones, lookahead);
            self.push_microphone();
            self.correlate(activity);
            return None;
        }
        let count = match effort {
            _ if rests => return None,
            Effort::Searching => HOPS_PER_BLOCK.0,
            Effort::Settled | Effort::Watching => HOPS_PER_BLOCK.1,
        };
        let end = (self.next_hop + count).min(self.cross.len());
        for hop in self.next_hop..end {
            self.examine(hop);
        }
        self.next_hop = end % self.cross.len();
        if self.next_hop > 0 {
            return None;
        }
        let before = self.candidate;
        self.candidate = self.find();
        let tolerance = self.format.samples(3.0) as f32;
        let earlier = before?;
        let now = self
            .candidate
            .as_mut()
            .filter(|now| (now.peak - earlier.peak).abs() < tolerance)?;
        now.certain |= earlier.certain;
        Some(*now)
    }

    /// Drops the evidence, because the path has changed.
    pub fn restart(&mut self) {
        self.cross.iter_mut().for_each(Spectrum::clear);
        (self.next_hop, self.candidate) = (0, None);
    }

    pub fn clear_history(&mut self) {
        (self.microphone.iter_mut().chain(&mut self.reference)).for_each(Spectrum::clear);
        self.recent_power
            .iter_mut()
            .chain([&mut self.usual_power])
            .for_each(|bins| bins.fill(0.0));
        (self.blocks_heard, self.blocks_in_hop) = (0, 0);
        self.restart();
    }

    fn analyse<'a>(&mut self, rings: impl Iterator<Item = &'a Ring>, delay: usize) {
        self.frame.fill(0.0);
        for ring in rings {
            let samples = ring.delayed(delay, self.frame.len());
            vectorized!({
                for (sum, sample) in self.frame.iter_mut().zip(samples) {
                    *sum += sample;
                }
            });
        }
        let (transform, spectrum) = &mut self.analysis;
        transform.forward_windowed(&self.frame, &self.window, spectrum);
        spectrum.re[..LOWEST_BIN].fill(0.0);
        spectrum.im[..LOWEST_BIN].fill(0.0);
    }

    /// Returns how much of the band is at its usual level, from 0 to 1.
    fn push_reference(&mut self) -> f32 {
        let share = self
            .format
            .smoothing(USUAL_LEVEL_SECONDS / HOP_BLOCKS as f32);
        let spectrum = &self.analysis.1;
        self.reference.rotate_right(1);
        let white = &mut self.reference[0];
        vectorized!({
            for ((usual, re), im) in self
                .usual_power
                .iter_mut()
                .zip(&spectrum.re)
                .zip(&spectrum.im)
            {
                follow(usual, re * re + im * im, share);
            }
            // Bands that the reference never fills hold only the window's leakage.
            let floor = 1e-5 * sum(&self.usual_power) / self.usual_power.len() as f32;
            whiten(
                spectrum,
                self.usual_power.iter().map(|usual| FAINT * usual + floor),
                &mut self.recent_power[0],
                white,
            );
        });
        ((1.0 + HELD) * (energy(&white.re) + energy(&white.im)) / self.usual_power.len() as f32)
            .min(1.0)
    }

    fn push_microphone(&mut self) {
        self.microphone.rotate_right(1);
        let floors = std::iter::repeat_n(0.0, COARSE_SIZE / 2);
        vectorized!({
            whiten(
                &self.analysis.1,
                floors,
                &mut self.recent_power[1],
                &mut self.microphone[0],
            )
        });
    }

    fn correlate(&mut self, activity: f32) {
        let keep = 1.0 - self.format.smoothing(MEMORY_SECONDS / HOP_BLOCKS as f32) * activity;
        let late = self.microphone[1..]
            .iter()
            .rev()
            .map(|frame| (frame, &self.reference[0]));
        let early = self
            .reference
            .iter()
            .map(|frame| (&self.microphone[0], frame));
        vectorized!(|simd| {
            let tiny = simd.load(TINY);
            for (cross, (d, x)) in self.cross.iter_mut().zip(late.chain(early)) {
                for chunk in 0..COARSE_SIZE / 2 / LANES {
                    let Complex { re, im } = cross.chunk(simd, chunk);
                    let kept = Complex::new(simd, tiny.plus(re, keep), tiny.plus(im, keep));
                    cross.set_chunk(
                        chunk,
                        kept.plus_conjugate(d.chunk(simd, chunk), x.chunk(simd, chunk)),
                    );
                }
            }
        });
    }

    fn examine(&mut self, hop: usize) {
        let circular = self.coarse.inverse(&self.cross[hop]);
        let lags = &mut self.correlation[hop * LAGS_PER_HOP..][..LAGS_PER_HOP];
        let (before, after) = lags.split_at_mut(LAGS_PER_HOP / 2);
        // These have wrapped around and changed their sign, but only sizes are compared.
        before.copy_from_slice(&circular[COARSE_SIZE - LAGS_PER_HOP / 2..]);
        after.copy_from_slice(&circular[..LAGS_PER_HOP / 2]);
        self.hops[hop] = (peak(lags), (energy(circular) / COARSE_SIZE as f32).sqrt());
    }

    fn find(&self) -> Option<Arrival> {
        let hops = || self.hops.iter().copied().enumerate();
        let (best, (height, rms)) = hops().max_by(|a, b| a.1.0.total_cmp(&b.1.0))?;
        let distant = hops().filter(|(hop, _)| hop.abs_diff(best) > 2);
        let rival = distant.fold(0.0, |rival, (_, (height, _))| larger(rival, height));
        let stands =
            |prominence: f32, lead: f32| height > prominence * rms + 1e-6 && height > lead * rival;
        if !stands(PROMINENCE, LEAD) && !stands(DIFFUSE_PROMINENCE, DIFFUSE_LEAD) {
            return None;
        }
        let first_from = |start: usize, least: f32| {
            Some(
                start
                    + self.correlation[start..]
                        .iter()
                        .position(|lag| lag.abs() >= least)?,
            )
        };
        let peak = first_from(best * LAGS_PER_HOP, height)?;
        let chance = self.hops.iter().map(|(_, rms)| rms).sum::<f32>() / self.hops.len() as f32;
        let least = (ONSET_HEIGHT * height)
            .max(ONSET_PROMINENCE * chance)
            .min(height);
        let onset = first_from(peak.saturating_sub(LAGS_PER_HOP), least)?;
        let zero = (self.microphone.len() - 1) * LAGS_PER_HOP + LAGS_PER_HOP / 2;
        let samples =
            |lag: usize| (lag as f32 - zero as f32) * self.frame.len() as f32 / COARSE_SIZE as f32;
        Some(Arrival {
            peak: samples(peak),
            onset: samples(onset),
            certain: stands(DIFFUSE_PROMINENCE, CERTAIN_LEAD)
                && self.blocks_heard > self.format.blocks(CERTAIN_AFTER_SECONDS),
        })
    }
}

#[inline(always)]
fn whiten(
    spectrum: &Spectrum,
    floors: impl Iterator<Item = f32>,
    recent: &mut [f32],
    white: &mut Spectrum,
) {
    let bins = spectrum.re.iter().zip(&spectrum.im).zip(floors.zip(recent));
    for ((white_re, white_im), ((re, im), (floor, recent))) in
        white.re.iter_mut().zip(&mut white.im).zip(bins)
    {
        let power = re * re + im * im;
        let scale = 1.0 / (power + HELD * *recent + floor + TINY).sqrt();
        follow(recent, power, 0.5);
        (*white_re, *white_im) = (re * scale, im * scale);
    }
}
