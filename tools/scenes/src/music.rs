//! Music in A minor, and a singer to go with it.

use std::f32::consts::TAU;

use realfft::num_complex::Complex;

use crate::speech::Throat;
use crate::{LEVEL_DB, NATIVE_RATE, Random, finish, gain, level_db, resample, samples};

const RATE: f32 = NATIVE_RATE as f32;
/// Am, F, C and G, in semitones above A3.
const CHORDS: [[i32; 3]; 4] = [[0, 3, 7], [-4, 0, 3], [3, 7, 10], [-2, 2, 5]];
const BEATS_A_BAR: usize = 8;

/// Bass, chords, a tune and drums, each panned by level alone, so that left and right are
/// strongly correlated: the hard case for a stereo canceller.
pub fn music(seed: u64, rate: u32, seconds: f32) -> [Vec<f32>; 2] {
    let mut random = Random::new(seed);
    let beat = samples(NATIVE_RATE, random.between(0.22, 0.3));
    let length = samples(NATIVE_RATE, seconds);
    let mut stereo = [vec![0.0; length], vec![0.0; length]];
    let mut chord = CHORDS[0];
    for (count, start) in (0..length).step_by(beat).enumerate() {
        let mut play = |sound: Vec<f32>, level: f32, pan: f32| {
            for (channel, share) in stereo.iter_mut().zip([1.0 - pan, pan]) {
                for (sum, x) in channel[start..].iter_mut().zip(&sound) {
                    *sum += level * share.sqrt() * x;
                }
            }
        };
        if count % BEATS_A_BAR == 0 {
            chord = CHORDS[random.below(CHORDS.len())];
            for note in chord {
                play(pluck(note, BEATS_A_BAR * beat), 0.5, 0.25);
            }
        }
        if count % 2 == 0 {
            play(pluck(chord[0] - 12, 2 * beat), 0.8, 0.5);
        }
        let tune = chord[random.below(3)] + 12 * (1 + random.below(2) as i32);
        play(pluck(tune, 2 * beat), random.between(0.3, 0.7), 0.75);
        if count % 4 == 2 {
            play(drum(&mut random, beat, 0.7), 1.5, 0.45);
        } else {
            play(drum(&mut random, beat / 2, 0.0), 0.2, 0.65);
        }
    }
    let stereo = stereo.map(|channel| {
        let mut channel = resample(&channel, NATIVE_RATE, rate);
        channel.resize(samples(rate, seconds), 0.0);
        channel
    });
    let excess_db = level_db(&stereo.concat()) - LEVEL_DB;
    stereo.map(|channel| gain(&channel, -excess_db))
}

/// One held note with vibrato. 220 and 440 Hz are the key note of [`music`].
pub fn sung_note(seed: u64, rate: u32, seconds: f32, pitch_hz: f32) -> Vec<f32> {
    let vibrato = |progress: f32| pitch_hz * (1.0 + 0.008 * (TAU * 5.5 * progress * seconds).sin());
    let mut signal = Vec::new();
    Throat::new(seed).vowel(seconds, 1.0, vibrato, &mut signal);
    finish(&signal, NATIVE_RATE, rate, seconds)
}

/// Eight harmonics that die away, the higher ones sooner.
fn pluck(semitones: i32, length: usize) -> Vec<f32> {
    let hz = 220.0 * 2f32.powf(semitones as f32 / 12.0);
    let mut partials: [_; 8] = std::array::from_fn(|index| {
        let number = (index + 1) as f32;
        let decay = (-(1.5 + 0.4 * number) / length as f32).exp();
        let turn = Complex::from_polar(decay, TAU * hz * number / RATE);
        (Complex::from(1.0 / number), turn)
    });
    (0..length)
        .map(|n| {
            let edges = (n.min(length - n) as f32 / (0.005 * RATE)).min(1.0);
            let turned = partials.iter_mut().map(|(phasor, turn)| {
                *phasor *= *turn;
                phasor.im
            });
            edges * turned.sum::<f32>()
        })
        .collect()
}

/// A burst of noise; `dullness`, from 0 to 1, is the pole of its low-pass filter.
fn drum(random: &mut Random, length: usize, dullness: f32) -> Vec<f32> {
    let mut low = 0.0;
    (0..length)
        .map(|n| {
            low += (1.0 - dullness) * (random.normal() - low);
            low * (1.0 - n as f32 / length as f32).powi(4)
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{difference, mix, ratio_db};

    #[test]
    fn the_channels_are_alike_but_not_the_same() {
        let [left, right] = music(1, 16_000, 4.0);
        let mid_over_side = ratio_db(&mix(&[&left, &right]), &difference(&left, &right));
        assert!((8.0..20.0).contains(&mid_over_side), "{mid_over_side}");
    }
}
