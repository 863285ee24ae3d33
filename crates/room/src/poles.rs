//! Common acoustical poles, by multi-channel warped linear prediction (Gil-Cacho et al.).
//!
//! The model is A(q) = 1 + a₁D(q) + … + a_P D(q)ᴾ, where D is the all-pass of equation (3). The
//! paper maps it back to a polynomial of P plain delays, which cuts off most of it and is seldom
//! stable. Here it stays warped, and reaches the audio path as a finite impulse response.

use std::f64::consts::{PI, TAU};
use std::ops::RangeInclusive;
use std::sync::Arc;

use anecho_dsp::toeplitz;
use anecho_engine::{Responses, SAMPLE_RATES};
use rustfft::algorithm::{Dft, Radix4};
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftDirection};

/// White noise added to the responses' spectrum, 50 dB down. Without it, poles are spent on bands
/// that the loudspeaker does not play, and the prefilter starves the filters there.
const NOISE_FLOOR: f64 = 1e-5;
/// The longest impulse response given out. Room resonances have died away well before.
const LONGEST_SECONDS: usize = 1;
/// An impulse response ends where what remains holds this share of its energy.
const NEGLIGIBLE_ENERGY: f64 = 1e-7;
/// Above this share of their band, measured responses show the converter's filter and not the room.
const TRUSTED_BAND: f64 = 0.85;
/// Frequencies worked on together, so that their recursions run side by side.
const BATCH: usize = 16;

/// The resonances that all of a room's responses share. They are stable by construction.
#[derive(Clone, Debug, PartialEq)]
pub struct Poles {
    sample_rate: u32,
    warp: f32,
    reflections: Vec<f32>,
}

/// Why poles could not be found.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum PolesError {
    /// The order is outside [`Poles::ORDER`].
    #[error("the order is {0}, but must be from {min} to {max}", min = Poles::ORDER.start(), max = Poles::ORDER.end())]
    Order(usize),
    /// The warping is outside [`Poles::WARP`].
    #[error("the warping is {0}, but must be from {min} to {max}", min = Poles::WARP.start(), max = Poles::WARP.end())]
    Warp(f32),
    /// Every response is all zeros.
    #[error("the impulse responses are silent")]
    Silent,
    /// A response holds NaN or infinity.
    #[error("the impulse responses hold samples that are not finite numbers")]
    NotFinite,
}

impl Poles {
    /// The range of the order P.
    pub const ORDER: RangeInclusive<usize> = 1..=2000;
    /// The paper's lower order.
    pub const DEFAULT_ORDER: usize = 200;
    /// The range of the warping λ. More warping spends more poles on low frequencies.
    pub const WARP: RangeInclusive<f32> = 0.0..=0.98;

    /// The warping that resolves low frequencies as finely as the paper's 0.7 does at 16 kHz.
    pub fn default_warp(sample_rate: u32) -> f32 {
        let stretch = (1.0 + 0.7) / (1.0 - 0.7) * sample_rate as f32 / 16_000.0;
        ((stretch - 1.0) / (stretch + 1.0)).clamp(*Self::WARP.start(), *Self::WARP.end())
    }

    /// Fits `order` poles to all the responses at once. With no `warp`, takes
    /// [`default_warp`](Self::default_warp).
    pub fn fit(responses: &Responses, order: usize, warp: Option<f32>) -> Result<Self, PolesError> {
        let sample_rate = responses.format().sample_rate();
        let warp = warp.unwrap_or(Self::default_warp(sample_rate));
        if !Self::ORDER.contains(&order) {
            return Err(PolesError::Order(order));
        }
        if !Self::WARP.contains(&warp) {
            return Err(PolesError::Warp(warp));
        }
        // Equations (8) and (9) are one Toeplitz system in the summed autocorrelations.
        let mut lags = warped_autocorrelation(responses, order, warp.into());
        if !lags[0].is_finite() {
            return Err(PolesError::NotFinite);
        }
        lags[0] *= 1.0 + NOISE_FLOOR;
        let reflections = toeplitz::reflections(&lags).into_iter().map(|k| k as f32);
        Self::from_parts(sample_rate, warp, reflections.collect()).ok_or(PolesError::Silent)
    }

    /// `None` unless everything is in range, and the filter stable.
    pub(crate) fn from_parts(sample_rate: u32, warp: f32, reflections: Vec<f32>) -> Option<Self> {
        let valid = SAMPLE_RATES.contains(&sample_rate)
            && Self::WARP.contains(&warp)
            && Self::ORDER.contains(&reflections.len())
            && reflections.iter().all(|k| k.abs() < 1.0)
            // A fit cannot predict its own noise floor. Coefficients that claim to do much better
            // describe resonances too sharp to compute with.
            && prediction_error(&reflections) > NOISE_FLOOR / 10.0;
        valid.then_some(Self {
            sample_rate,
            warp,
            reflections,
        })
    }

    /// The rate of the responses that the poles were fitted to.
    pub fn sample_rate(&self) -> u32 {
        self.sample_rate
    }

    /// The order P.
    pub fn order(&self) -> usize {
        self.reflections.len()
    }

    /// The warping λ.
    pub fn warp(&self) -> f32 {
        self.warp
    }

    pub(crate) fn reflections(&self) -> &[f32] {
        &self.reflections
    }

    /// The gain of 1/A at each frequency, in dB. Its mean over the warped axis is 0 dB. Past the
    /// band that the poles were fitted in, it stays as at the band's edge.
    pub fn response_db(&self, frequencies_hz: &[f32]) -> Vec<f32> {
        let frequencies: Vec<f64> = frequencies_hz.iter().map(|&hz| hz.into()).collect();
        let gains = self.log_gains(&frequencies).into_iter();
        (gains.map(|nepers| (nepers * 20.0 / std::f64::consts::LN_10) as f32)).collect()
    }

    /// The impulse response of the prefilter 1/A(q) at any rate, with unit energy.
    pub fn prefilter(&self, sample_rate: u32) -> Vec<f32> {
        self.impulse_response(sample_rate, 1.0)
    }

    /// The impulse response of A(q) at any rate, with unit energy. It flattens the resonances.
    pub fn inverse(&self, sample_rate: u32) -> Vec<f32> {
        self.impulse_response(sample_rate, -1.0)
    }

    /// The response of (1/A)^`power`. A has minimum phase, so its gain alone defines it; that also
    /// carries it to another rate without the delay that resampling would add.
    fn impulse_response(&self, sample_rate: u32, power: f64) -> Vec<f32> {
        let sample_rate = sample_rate.clamp(*SAMPLE_RATES.start(), *SAMPLE_RATES.end());
        let longest = LONGEST_SECONDS * sample_rate as usize;
        let size = (2 * longest).next_power_of_two();
        let highest_hz = if sample_rate > self.sample_rate {
            TRUSTED_BAND * f64::from(self.sample_rate) / 2.0
        } else {
            f64::INFINITY
        };
        let hz = |bin| ((bin as f64 + 0.5) * f64::from(sample_rate) / size as f64).min(highest_hz);
        let gains = self.log_gains(&(0..size / 2).map(hz).collect::<Vec<_>>());
        let mut taps = minimum_phase(gains.iter().map(|gain| power * gain).collect());
        taps.truncate(longest);

        let energy: f64 = taps.iter().map(|tap| tap * tap).sum();
        let mut dropped = 0.0;
        let last = taps.iter().rposition(|tap| {
            dropped += tap * tap;
            dropped > NEGLIGIBLE_ENERGY * energy
        });
        let kept = taps[..=last.unwrap_or(0)].iter();
        kept.map(|tap| (tap / energy.sqrt()) as f32).collect()
    }

    /// ln |1/A| at each frequency.
    fn log_gains(&self, frequencies_hz: &[f64]) -> Vec<f64> {
        let polynomial = toeplitz::polynomial(self.reflections.iter().map(|&k| k.into()));
        let mut gains = Vec::with_capacity(frequencies_hz.len());
        for batch in frequencies_hz.chunks(BATCH) {
            let (mut cos, mut sin) = ([0.0; BATCH], [0.0; BATCH]);
            for (lane, hz) in batch.iter().enumerate() {
                let angle = (TAU * hz / f64::from(self.sample_rate)).clamp(0.0, PI);
                (sin[lane], cos[lane]) = warped_angle(angle, self.warp.into()).sin_cos();
            }
            let (mut re, mut im) = ([0.0; BATCH], [0.0; BATCH]);
            for coefficient in polynomial.iter().rev() {
                for k in 0..BATCH {
                    (re[k], im[k]) = (
                        re[k] * cos[k] - im[k] * sin[k] + coefficient,
                        re[k] * sin[k] + im[k] * cos[k],
                    );
                }
            }
            gains.extend((0..batch.len()).map(|k| -re[k].hypot(im[k]).max(f64::EPSILON).ln()));
        }
        gains
    }
}

/// The share of the responses' energy that the poles leave unexplained.
fn prediction_error(reflections: &[f32]) -> f64 {
    let stages = reflections.iter().map(|&k| 1.0 - f64::from(k).powi(2));
    stages.product()
}

/// The phase lag of the all-pass D at `angle` radians a sample.
fn warped_angle(angle: f64, warp: f64) -> f64 {
    angle + 2.0 * (warp * angle.sin()).atan2(1.0 - warp * angle.cos())
}

/// Lags 0 to `order` of the warped responses' summed autocorrelation, up to a common factor. It is
/// the cosine transform of their power along the warped axis, so they need never be formed.
fn warped_autocorrelation(responses: &Responses, order: usize, warp: f64) -> Vec<f64> {
    // Twice the longest delay through the all-pass chain, and its ringing, keeps aliasing out.
    let chain = (2 * order + 32) as f64 * (1.0 + warp) / (1.0 - warp);
    let size = (responses.taps() + chain as usize).next_power_of_two();
    let mut lags = vec![0.0; order + 1];
    for (batch, powers) in summed_power(responses, size).chunks(BATCH).enumerate() {
        let (mut twice_cos, mut current, mut next) = ([0.0; BATCH], [0.0; BATCH], [0.0; BATCH]);
        for (k, power) in powers.iter().enumerate() {
            let bin = batch * BATCH + k;
            let angle = TAU * bin as f64 / size as f64;
            let stretch = (1.0 - warp * warp) / (1.0 + warp * warp - 2.0 * warp * angle.cos());
            let sides = if bin == 0 || bin == size / 2 {
                1.0
            } else {
                2.0
            };
            let cos = warped_angle(angle, warp).cos();
            current[k] = sides * stretch * power;
            (twice_cos[k], next[k]) = (2.0 * cos, cos * current[k]);
        }
        for lag in &mut lags {
            *lag += current.iter().sum::<f64>();
            // Chebyshev's recursion steps the cosines to the next multiple of their angles.
            for k in 0..BATCH {
                (current[k], next[k]) = (next[k], twice_cos[k] * next[k] - current[k]);
            }
        }
    }
    lags
}

fn summed_power(responses: &Responses, size: usize) -> Vec<f64> {
    let mut power = vec![0.0; size / 2 + 1];
    let forward = transform(size, FftDirection::Forward);
    for path in super::paths(responses) {
        let mut bins = Vec::from_iter(path.iter().map(|&tap| Complex64::from(f64::from(tap))));
        bins.resize(size, Complex64::ZERO);
        forward.process(&mut bins);
        for (power, bin) in power.iter_mut().zip(bins) {
            *power += bin.norm_sqr();
        }
    }
    power
}

/// The minimum-phase response with these natural-log gains in the bins of a
/// [`Fourier`](anecho_dsp::fourier::Fourier) transform, found by folding the cepstrum onto positive
/// time. A sharp notch needs double precision.
pub(crate) fn minimum_phase(log_gains: Vec<f64>) -> Vec<f64> {
    let half = log_gains.len();
    let scale = 0.5 / half as f64;
    let inverse = transform(2 * half, FftDirection::Inverse);
    let mirrored = log_gains.iter().chain(log_gains.iter().rev());
    let mut values = Vec::from_iter(mirrored.map(|gain| Complex64::from(scale * gain)));
    // The bins lie half a step up, which turns each sample. The turn cancels on the way back.
    inverse.process(&mut values);
    values[1..half].iter_mut().for_each(|value| *value *= 2.0);
    values[half + 1..].fill(Complex64::ZERO);
    transform(2 * half, FftDirection::Forward).process(&mut values);
    values.iter_mut().for_each(|bin| *bin = bin.exp());
    inverse.process(&mut values);
    let turn = |n: usize| Complex64::from_polar(scale, PI * scale * n as f64);
    (values.iter().enumerate())
        .map(|(n, value)| (value * turn(n)).re)
        .collect()
}

/// Quick for a size that is a small multiple of a power of four. A planner would compile every
/// algorithm for `f64` as well, which lengthens every build.
fn transform(size: usize, direction: FftDirection) -> Radix4<f64> {
    let stages = size.trailing_zeros() / 2;
    let base = Dft::new(size >> (2 * stages), direction);
    Radix4::new_with_base(stages, Arc::new(base))
}
