//! The least-squares equalizer for one loudspeaker: the room-compensation paper's equation (20).
//!
//! It minimises, over frequency,
//!
//! ```text
//! band · mean over microphones of |H C − level · D|²  +  restraint · |C − flat|²
//! ```
//!
//! Within the band, `restraint` is the paper's regulariser, the misalignment, plus a term that keeps
//! the boost limit. Outside it, it is 1. The paper restrains C towards zero, which with nothing
//! known is silence; towards a plain delay, it is flat.

use std::f32::consts::TAU;

use anecho_dsp::fourier::{Complex32, Fourier};
use anecho_dsp::level::{TINY, db_to_gain};
use anecho_dsp::window::hann;
use anecho_engine::Format;

use super::{EqualizerSettings, loudness};
use crate::conjugate_gradient;

/// The power of each of the band's edges falls as frequency to this power: 36 dB an octave.
const EDGE_ORDER: i32 = 12;
/// The share of the filter that is faded out at its end, so that the cut is not heard as an echo.
const FADED_SHARE: f32 = 0.1;
/// Past the boost limit, the restraint is doubled and the design made again, this often at most.
const ATTEMPTS: usize = 5;
/// Finds the strongest correction within the boost limit to about a thousandth.
const BISECTIONS: usize = 10;

/// A response, and the energy of its error.
pub(super) struct Estimate<'a> {
    pub response: &'a [f32],
    pub misalignment: f32,
}

pub(super) struct Designer {
    fourier: Fourier,
    taps: usize,
    delay: usize,
    boost: f32,
    /// By bin: how much it is corrected, from 0 to 1, and its share of the loudness.
    band: Vec<f32>,
    loudness: Vec<f32>,
    /// The spectrum of a plain delay.
    flat: Vec<Complex32>,
}

/// By bin, averaged over the microphones: the spectra of ĤᵀĤ and Ĥᵀd. Each response is scaled to
/// a mean power of 1 in the band, so that a microphone's gain is not its vote.
struct Room {
    power: Vec<f32>,
    target: Vec<Complex32>,
    misalignment: f32,
}

impl Designer {
    /// For responses of up to `response_taps`.
    pub fn new(format: Format, response_taps: usize, settings: &EqualizerSettings) -> Self {
        let (taps, delay) = settings.taps_and_delay(format);
        let fourier = Fourier::at_least(response_taps.max(taps) + taps);
        let rate = format.sample_rate() as f32;
        let inside = |frequency: f32| {
            let hz = (frequency * rate).max(1.0);
            let below = (settings.low_hz / hz).powi(EDGE_ORDER);
            let has_top = settings.high_hz < rate / 2.0;
            let above = f32::from(has_top) * (hz / settings.high_hz).powi(EDGE_ORDER).min(1e12);
            1.0 / (1.0 + below.min(1e12) + above)
        };
        Self {
            taps,
            delay,
            boost: db_to_gain(settings.boost_db),
            band: fourier.frequencies().map(inside).collect(),
            loudness: loudness::weights(&fourier, format.sample_rate()),
            flat: delayed(&fourier, delay).collect(),
            fourier,
        }
    }

    pub fn design(&self, estimates: &[Estimate]) -> Vec<f32> {
        let mut correction = vec![0.0; self.taps];
        if let Some(room) = self.room(estimates) {
            // Not in the paper. The inverse |H| / (|H|² + r) peaks at 1 / (2√r), so this r puts that
            // peak at the boost limit.
            let mut restraint = room.misalignment + 0.25 / self.boost.powi(2);
            for _ in 0..ATTEMPTS {
                correction = self.solve(&room, restraint).unwrap_or(correction);
                if self.is_within_boost(&self.fourier.forward(&correction), 1.0) {
                    break;
                }
                restraint *= 2.0;
            }
        }
        self.limited(correction)
    }

    /// `None` if nothing is known of the room.
    fn room(&self, estimates: &[Estimate]) -> Option<Room> {
        let mut room = Room {
            power: vec![0.0; self.band.len()],
            target: vec![Complex32::ZERO; self.band.len()],
            misalignment: 0.0,
        };
        let width: f32 = self.band.iter().sum();
        let mut count = 0.0;
        for estimate in estimates {
            let spectrum = self.fourier.forward(estimate.response);
            let in_band = || {
                spectrum
                    .iter()
                    .zip(&self.band)
                    .map(|(bin, band)| bin * band)
            };
            let powers = spectrum
                .iter()
                .zip(&self.band)
                .map(|(h, b)| b * h.norm_sqr());
            let power = powers.sum::<f32>() / width;
            let misalignment = estimate.misalignment / power;
            if !(power.is_finite() && power > TINY && misalignment.is_finite()) {
                continue;
            }
            // Each microphone's target is its own strongest arrival, in time and polarity.
            let arrivals = self.fourier.inverse(in_band()).into_iter().enumerate();
            let (arrival, peak) = arrivals.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
            let target = delayed(&self.fourier, arrival + self.delay);
            // Weighting by how well it is known keeps one dead microphone from flattening all.
            let vote = 1.0 / (1.0 + misalignment.max(0.0));
            for (bin, target) in target.enumerate() {
                room.power[bin] += vote * spectrum[bin].norm_sqr() / power;
                room.target[bin] +=
                    vote * peak.signum() / power.sqrt() * spectrum[bin].conj() * target;
            }
            room.misalignment += 1.0 - vote;
            count += vote;
        }
        room.power.iter_mut().for_each(|bin| *bin /= count);
        room.target.iter_mut().for_each(|bin| *bin /= count);
        room.misalignment /= count;
        (count > 0.0).then_some(room)
    }

    /// The filter less the plain delay.
    fn solve(&self, room: &Room, restraint: f32) -> Option<Vec<f32>> {
        let diagonal: Vec<f32> = (self.band.iter().zip(&room.power))
            .map(|(band, power)| band * (power + restraint) + (1.0 - band))
            .collect();
        let filtered = |taps: &[f32], gain: fn(f32) -> f32| {
            let bins = self.fourier.forward(taps).into_iter().zip(&diagonal);
            (self.fourier).inverse_cut(bins.map(|(bin, &d)| bin * gain(d)), self.taps)
        };
        let solve = |target: &dyn Fn(usize) -> Complex32| {
            let bins = (self.band.iter().enumerate()).map(|(bin, band)| band * target(bin));
            conjugate_gradient::solve(
                |taps| filtered(taps, |d| d),
                |taps| filtered(taps, f32::recip),
                &self.fourier.inverse_cut(bins, self.taps),
            )
        };
        // The solution is linear in the target's level, which is then chosen for equal loudness.
        let per_level = solve(&|bin| room.target[bin]);
        let at_zero = solve(&|bin| -room.power[bin] * self.flat[bin]);
        let level = self.matching_level(&per_level, &at_zero)?;
        let faded = FADED_SHARE * self.taps as f32;
        let tap = |n: usize| {
            let left = ((self.taps - n) as f32 / faded).min(1.0);
            hann(1.0 - left) * (level * per_level[n] + at_zero[n])
        };
        Some((0..self.taps).map(tap).collect())
    }

    /// The level at which flat + `at_zero` + level × `per_level` is as loud as flat.
    fn matching_level(&self, per_level: &[f32], at_zero: &[f32]) -> Option<f32> {
        let (slope, offset) = (
            self.fourier.forward(per_level),
            self.fourier.forward(at_zero),
        );
        let (mut a, mut b, mut c) = (0.0, 0.0, 0.0);
        for (bin, &weight) in self.loudness.iter().enumerate() {
            let dot = |x: Complex32, y: Complex32| f64::from(weight) * f64::from((x.conj() * y).re);
            a += dot(slope[bin], slope[bin]);
            b += dot(slope[bin], self.flat[bin] + offset[bin]);
            c += dot(offset[bin], 2.0 * self.flat[bin] + offset[bin]);
        }
        let level = -c / (b + (b * b - a * c).sqrt());
        (level.is_finite() && level > 0.0).then_some(level as f32)
    }

    /// The plain delay and as much of `correction` as the boost limit allows, at equal loudness.
    fn limited(&self, mut correction: Vec<f32>) -> Vec<f32> {
        let spectrum = self.fourier.forward(&correction);
        let fits = |share| self.is_within_boost(&spectrum, share);
        let mut share = 1.0;
        if !fits(share) {
            share = (1..=BISECTIONS as i32).fold(0.0, |share, halving| {
                let more = share + 0.5_f32.powi(halving);
                if fits(more) { more } else { share }
            });
        }
        let gain = 1.0 / loudness::gain(&self.loudness, self.powers(&spectrum, share));
        correction.iter_mut().for_each(|tap| *tap *= share * gain);
        correction[self.delay] += gain;
        correction
    }

    fn is_within_boost(&self, correction: &[Complex32], share: f32) -> bool {
        let loudness = loudness::gain(&self.loudness, self.powers(correction, share));
        self.powers(correction, share)
            .all(|power| power.sqrt() <= self.boost * loudness)
    }

    /// By bin, of the plain delay and a share of the correction.
    fn powers(&self, correction: &[Complex32], share: f32) -> impl Iterator<Item = f32> {
        let bins = self.flat.iter().zip(correction);
        bins.map(move |(flat, bin)| (flat + share * bin).norm_sqr())
    }
}

fn delayed(fourier: &Fourier, samples: usize) -> impl Iterator<Item = Complex32> + use<> {
    // In halves of a bin, whole numbers keep the phase exact.
    let period = 2 * fourier.size() as u64;
    let turns = move |bin: u64| ((2 * bin + 1) * samples as u64 % period) as f32 / period as f32;
    (0..fourier.bins() as u64).map(move |bin| Complex32::cis(-TAU * turns(bin)))
}
