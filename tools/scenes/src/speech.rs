//! A source-filter voice. It says nothing, but has what makes speech hard for a canceller: a
//! steep and moving spectrum, harmonics, and a level that comes and goes.

use std::f32::consts::{PI, TAU};

use crate::{NATIVE_RATE, Random, finish, samples};

const RATE: f32 = NATIVE_RATE as f32;
/// The first three formants of six vowels, in hertz, for a long vocal tract.
const VOWELS: [[f32; 3]; 6] = [
    [730.0, 1090.0, 2440.0],
    [530.0, 1840.0, 2480.0],
    [270.0, 2290.0, 3010.0],
    [570.0, 840.0, 2410.0],
    [300.0, 870.0, 2240.0],
    [660.0, 1720.0, 2410.0],
];
const BANDWIDTHS_HZ: [f32; 3] = [90.0, 120.0, 180.0];
/// Formants move once a millisecond.
const TUNING_INTERVAL: usize = 48;

/// Phrases of syllables, with digital silence between them, starting at the first sample. Even
/// seeds give low voices and odd seeds high ones.
pub fn speech(seed: u64, rate: u32, seconds: f32) -> Vec<f32> {
    let mut throat = Throat::new(seed);
    let mut random = Random::new(!seed);
    let (low, high) = [(90.0, 135.0), (170.0, 240.0)][(seed % 2) as usize];
    let usual_pitch = random.between(low, high);
    let mut signal = Vec::new();
    while signal.len() < samples(NATIVE_RATE, seconds) {
        let mut pitch = usual_pitch * random.between(1.0, 1.25);
        for _ in 0..4 + random.below(6) {
            let stress = random.between(0.4, 1.0);
            if random.below(5) < 2 {
                throat.fricative(random.between(0.05, 0.12), stress, &mut signal);
            }
            let (start, end) = (pitch, usual_pitch * random.between(0.8, 1.25));
            let glide = |progress: f32| start + (end - start) * progress;
            throat.vowel(random.between(0.1, 0.28), stress, glide, &mut signal);
            pitch = end;
            let closure = samples(NATIVE_RATE, random.between(0.0, 0.04));
            signal.resize(signal.len() + closure, 0.0);
        }
        let pause = samples(NATIVE_RATE, random.between(0.15, 0.45));
        signal.resize(signal.len() + pause, 0.0);
    }
    finish(&signal, NATIVE_RATE, rate, seconds)
}

/// A band-pass filter with two poles and a peak gain near 1.
#[derive(Default)]
struct Resonance {
    gain: f32,
    feedback: [f32; 2],
    state: [f32; 2],
}

impl Resonance {
    fn tune(&mut self, hz: f32, bandwidth_hz: f32) {
        let radius = (-PI * bandwidth_hz / RATE).exp();
        self.feedback = [2.0 * radius * (TAU * hz / RATE).cos(), -radius * radius];
        self.gain = (1.0 - radius * radius) / 2.0;
    }

    fn filter(&mut self, x: f32) -> f32 {
        let [last, before] = self.state;
        let now = self.gain * x + self.feedback[0] * last + self.feedback[1] * before;
        self.state = [now, last];
        now - before
    }
}

/// The sounds of one voice.
pub(crate) struct Throat {
    random: Random,
    /// Shorter vocal tracts have higher formants.
    formant_scale: f32,
}

impl Throat {
    pub(crate) fn new(seed: u64) -> Self {
        let mut random = Random::new(seed);
        let formant_scale = random.between(0.95, 1.08) + 0.12 * (seed % 2) as f32;
        Self {
            random,
            formant_scale,
        }
    }

    /// Appends a glide from one vowel to another. `pitch_hz` takes the progress, from 0 to 1.
    pub(crate) fn vowel(
        &mut self,
        seconds: f32,
        stress: f32,
        pitch_hz: impl Fn(f32) -> f32,
        signal: &mut Vec<f32>,
    ) {
        let [from, to] = [(); 2].map(|()| VOWELS[self.random.below(VOWELS.len())]);
        let mut formants: [Resonance; 3] = Default::default();
        let length = samples(NATIVE_RATE, seconds);
        let mut phase = 0.0;
        for n in 0..length {
            let progress = n as f32 / length as f32;
            if n % TUNING_INTERVAL == 0 {
                for (i, formant) in formants.iter_mut().enumerate() {
                    let hz = from[i] + (to[i] - from[i]) * progress;
                    formant.tune(hz * self.formant_scale, BANDWIDTHS_HZ[i]);
                }
            }
            let step = pitch_hz(progress) / RATE;
            phase += step;
            if phase >= 1.0 {
                phase -= 1.0;
            }
            let source = sawtooth(phase, step) + 0.04 * self.random.normal();
            let resonant: f32 = formants.iter_mut().map(|f| f.filter(source)).sum();
            signal.push(stress * envelope(n, length) * (resonant + 0.06 * source));
        }
    }

    fn fricative(&mut self, seconds: f32, stress: f32, signal: &mut Vec<f32>) {
        let mut hiss = Resonance::default();
        hiss.tune(self.random.between(3000.0, 8000.0), 2500.0);
        let length = samples(NATIVE_RATE, seconds);
        signal.extend(
            (0..length)
                .map(|n| 0.12 * stress * envelope(n, length) * hiss.filter(self.random.normal())),
        );
    }
}

/// A sawtooth whose edge is rounded over two samples, against aliasing.
fn sawtooth(phase: f32, step: f32) -> f32 {
    let rounding = if phase < step {
        (1.0 - phase / step).powi(2)
    } else if phase > 1.0 - step {
        -(1.0 + (phase - 1.0) / step).powi(2)
    } else {
        0.0
    };
    2.0 * phase - 1.0 + rounding
}

/// Rises in 20 ms and falls in 50 ms.
fn envelope(n: usize, length: usize) -> f32 {
    let smooth = |x: f32| {
        if x < 1.0 {
            x * x * (3.0 - 2.0 * x)
        } else {
            1.0
        }
    };
    smooth(n as f32 / (0.02 * RATE)) * smooth((length - n) as f32 / (0.05 * RATE))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{LEVEL_DB, level_db, mix};

    #[test]
    fn speech_has_pauses_and_voices_are_unrelated() {
        let (one, other) = (speech(1, 16_000, 8.0), speech(2, 16_000, 8.0));
        assert_eq!(one, speech(1, 16_000, 8.0));
        let silent = one.chunks(800).filter(|x| level_db(x) < -80.0).count();
        assert!((5..50).contains(&silent), "{silent} of 160 frames");
        assert!((level_db(&mix(&[&one, &other])) - (LEVEL_DB + 3.0)).abs() < 0.2);
    }
}
