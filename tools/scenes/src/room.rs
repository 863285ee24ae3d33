//! A shoebox room: image sources for the early sound, and decaying noise for the rest.

use std::f64::consts::{LN_10, PI, TAU};

use crate::time::windowed_sinc;
use crate::{NATIVE_RATE, Random, resample, samples};

/// Metres from one corner of the room: along it, across it and up.
pub type Position = [f32; 3];

/// In metres a second.
pub const SPEED_OF_SOUND: f32 = 343.0;
/// Samples on each side of an arrival that carry its fractional delay.
const PULSE_HALF_WIDTH: usize = 16;
/// Reflections of one sign pile up at DC, which no loudspeaker plays.
const HIGH_PASS_HZ: f64 = 30.0;

/// A rectangular room whose walls all absorb alike, at every frequency.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Room {
    /// In metres.
    pub size: Position,
    /// The time in which the sound decays by 60 dB, in seconds.
    pub reverb_seconds: f32,
    /// Image sources are exact for this long, at a cost that grows with its cube. Only they give
    /// the room's modes, and the likeness between neighbouring microphones.
    pub exact_seconds: f32,
    /// Below 1 for a loudspeaker that faces away from the microphone, or is behind something.
    pub direct_gain: f32,
}

/// `count` microphones, `spacing` metres apart along the room's first axis.
pub fn line_array(first: Position, spacing: f32, count: usize) -> Vec<Position> {
    let [x, y, z] = first;
    (0..count).map(|i| [x + spacing * i as f32, y, z]).collect()
}

/// Noise of about unit energy that falls by 60 dB in `reverb_seconds`.
pub fn decaying_noise(seed: u64, rate: u32, taps: usize, reverb_seconds: f32) -> Vec<f32> {
    let mut random = Random::new(seed);
    let fall = 6.9 / (reverb_seconds * rate as f32);
    (0..taps)
        .map(|tap| (2.0 * fall).sqrt() * (-fall * tap as f32).exp() * random.normal())
        .collect()
}

impl Room {
    /// A room that is exact for its first 50 ms.
    pub fn new(size: Position, reverb_seconds: f32) -> Self {
        Self {
            size,
            reverb_seconds,
            exact_seconds: 0.05,
            direct_gain: 1.0,
        }
    }

    /// The impulse response, `seconds` long. The direct sound has `direct_gain` at one metre.
    pub fn response(
        &self,
        rate: u32,
        loudspeaker: Position,
        microphone: Position,
        seconds: f32,
    ) -> Vec<f32> {
        let mut response = self.late_sound(rate, [loudspeaker, microphone], seconds);
        let reach = f64::from(self.exact_seconds.min(seconds) * SPEED_OF_SOUND);
        let [xs, ys, zs] = [0, 1, 2].map(|i| self.images(i, loudspeaker[i], microphone[i], reach));
        for (x, x_gain) in &xs {
            for (y, y_gain) in &ys {
                for (z, z_gain) in &zs {
                    let distance = (x * x + y * y + z * z).sqrt();
                    if distance < reach {
                        let arrival = distance / f64::from(SPEED_OF_SOUND) * f64::from(rate);
                        let gain = x_gain * y_gain * z_gain / distance.max(0.01);
                        add_pulse(&mut response, arrival, gain);
                    }
                }
            }
        }
        if self.direct_gain != 1.0 {
            let offsets = [0, 1, 2].map(|i| f64::from(loudspeaker[i]) - f64::from(microphone[i]));
            let distance = offsets.iter().map(|x| x * x).sum::<f64>().sqrt();
            let arrival = distance / f64::from(SPEED_OF_SOUND) * f64::from(rate);
            add_pulse(
                &mut response,
                arrival,
                f64::from(self.direct_gain - 1.0) / distance,
            );
        }
        high_pass(&mut response, rate);
        response
    }

    fn volume(&self) -> f64 {
        self.size.iter().map(|&side| f64::from(side)).product()
    }

    /// How fast the amplitude falls, in nepers a second.
    fn decay(&self) -> f64 {
        3.0 * LN_10 / f64::from(self.reverb_seconds)
    }

    /// Each image's offset from the microphone along one axis, and what its walls leave of it.
    fn images(&self, axis: usize, source: f32, microphone: f32, reach: f64) -> Vec<(f64, f64)> {
        // Eyring: sound meets a wall once in each mean free path, 4V/S.
        let free_path = 2.0 / self.size.iter().map(|&s| 1.0 / f64::from(s)).sum::<f64>();
        let reflection = (-self.decay() * free_path / f64::from(SPEED_OF_SOUND)).exp();
        let (side, source) = (f64::from(self.size[axis]), f64::from(source));
        let rooms = (reach / side) as i32 + 1;
        (-rooms..=rooms)
            .map(|room| {
                let within = if room % 2 == 0 { source } else { side - source };
                let offset = f64::from(room) * side + within - f64::from(microphone);
                (offset, reflection.powi(room.abs()))
            })
            .collect()
    }

    /// Noise with the energy that the images past `exact_seconds` would have.
    fn late_sound(&self, rate: u32, ends: [Position; 2], seconds: f32) -> Vec<f32> {
        let coordinates = ends.as_flattened().iter();
        let seed = coordinates.fold(0, |seed, x| {
            Random::new(seed ^ u64::from(x.to_bits())).bits()
        });
        let mut random = Random::new(seed);
        let native = f64::from(NATIVE_RATE);
        // A shell one sample thick holds 4πr²c/(V fs) images, each with energy 1/r².
        let density = 4.0 * PI * f64::from(SPEED_OF_SOUND) / (self.volume() * native);
        let scale = density.sqrt() * native / f64::from(rate);
        let mut late = vec![0.0; samples(NATIVE_RATE, seconds)];
        let start = samples(NATIVE_RATE, self.exact_seconds);
        for (n, tap) in late.iter_mut().enumerate().skip(start) {
            *tap = random.normal() * (scale * (-self.decay() * n as f64 / native).exp()) as f32;
        }
        let mut late = resample(&late, NATIVE_RATE, rate);
        late.resize(samples(rate, seconds), 0.0);
        late
    }
}

fn add_pulse(response: &mut [f32], arrival: f64, gain: f64) {
    let first = (arrival as usize + 1).saturating_sub(PULSE_HALF_WIDTH);
    let taps = response.iter_mut().enumerate().skip(first);
    for (n, tap) in taps.take(2 * PULSE_HALF_WIDTH) {
        *tap += (gain * windowed_sinc(n as f64 - arrival, PULSE_HALF_WIDTH as f64)) as f32;
    }
}

/// Two first-order sections.
fn high_pass(response: &mut [f32], rate: u32) {
    let share = 1.0 - (-TAU * HIGH_PASS_HZ / f64::from(rate)).exp();
    for _ in 0..2 {
        let mut low = 0.0;
        for tap in response.iter_mut() {
            let high = f64::from(*tap) - low;
            low += share * high;
            *tap = high as f32;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{ratio_db, span};

    #[test]
    fn the_direct_sound_and_the_decay_are_as_asked() {
        let room = Room::new([5.0, 4.0, 2.8], 0.4);
        for rate in [16_000, 48_000] {
            let response = room.response(rate, [1.0, 1.3, 1.2], [2.715, 1.3, 1.2], 0.4);
            assert!((response[samples(rate, 0.005)] - 1.0 / 1.715).abs() < 0.02);
            let part = |from| span(&response, rate, from, from + 0.1);
            assert!((ratio_db(part(0.1), part(0.3)) - 30.0).abs() < 1.5);
        }
    }
}
