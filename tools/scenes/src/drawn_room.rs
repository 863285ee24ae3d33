//! Rooms drawn at random, so that no test rests on one room's luck.

use std::f32::consts::TAU;

use crate::{Position, Random, Room, difference, gain, mix, power};

/// Where the bass ends and the treble starts, in hertz.
const CROSSOVERS_HZ: [f32; 2] = [300.0, 4000.0];

/// A furnished room with a microphone and two loudspeakers.
#[derive(Clone, Copy, Debug)]
pub struct DrawnRoom {
    /// As it is between the bass and the treble.
    room: Room,
    /// The bass's and the treble's reverberation time, over that.
    ringing: [f32; 2],
    microphone: Position,
    loudspeakers: [Position; 2],
}

impl DrawnRoom {
    /// With an odd seed, the direct sound is weaker than a reflection.
    pub fn new(seed: u64) -> Self {
        let mut random = Random::new(seed);
        let size =
            [(3.5, 7.0), (3.0, 5.0), (2.4, 3.2)].map(|(low, high)| random.between(low, high));
        let mut room = Room::new(size, random.between(0.15, 0.35));
        if seed % 2 == 1 {
            room.direct_gain = random.between(0.1, 0.25);
        }
        // The loudspeakers stand towards one wall, and the microphone further out.
        let [microphone, left, right] = [(0.4, 0.45), (0.2, 0.12), (0.65, 0.12)].map(|(x, y)| {
            let [x, y] = [x, y].map(|share| share + random.between(0.0, 0.15));
            [x * size[0], y * size[1], random.between(0.9, 1.5)]
        });
        Self {
            room,
            ringing: [random.between(1.2, 1.7), random.between(0.5, 0.8)],
            microphone,
            loudspeakers: [left, right],
        }
    }

    /// The response from loudspeaker 0 or 1, with unit energy.
    pub fn response(&self, rate: u32, loudspeaker: usize) -> Vec<f32> {
        let seconds = self.ringing[0] * self.room.reverb_seconds;
        let [bass, middle, treble] = [self.ringing[0], 1.0, self.ringing[1]].map(|ringing| {
            let mut room = self.room;
            room.reverb_seconds *= ringing;
            room.response(
                rate,
                self.loudspeakers[loudspeaker],
                self.microphone,
                seconds,
            )
        });
        let [low, high] = CROSSOVERS_HZ.map(|hz| hz / rate as f32);
        let response = mix(&[
            &treble,
            &low_pass(&difference(&middle, &treble), high),
            &low_pass(&difference(&bass, &middle), low),
        ]);
        let energy = power(&response) as f32 * response.len() as f32;
        gain(&response, -10.0 * energy.log10())
    }
}

/// Two first-order sections, each run both ways so that the phase stays. `frequency` is in cycles a
/// sample.
fn low_pass(signal: &[f32], frequency: f32) -> Vec<f32> {
    let (share, mut signal) = (1.0 - (-TAU * frequency).exp(), signal.to_vec());
    for _ in 0..4 {
        let mut low = 0.0;
        for sample in &mut signal {
            low += share * (*sample - low);
            *sample = low;
        }
        signal.reverse();
    }
    signal
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{SPEED_OF_SOUND, ratio_db, span};

    const RATE: u32 = 48_000;

    #[test]
    fn the_bass_rings_longer_than_the_treble() {
        // One room's bass swings by some decibels, so the test takes the mean of several.
        let faster = (0..8).map(|seed| {
            let response = DrawnRoom::new(seed).response(RATE, 0);
            let bass = low_pass(&response, 200.0 / RATE as f32);
            let treble = difference(&response, &low_pass(&response, 0.25));
            let fall = |x: &[f32]| ratio_db(span(x, RATE, 0.05, 0.1), span(x, RATE, 0.12, 0.17));
            fall(&treble) - fall(&bass)
        });
        let mean = faster.sum::<f32>() / 8.0;
        assert!(mean > 5.0, "{mean}");
    }

    #[test]
    fn the_direct_sound_is_the_strongest_with_even_seeds_alone() {
        for seed in 0..6 {
            let room = DrawnRoom::new(seed);
            let offsets = [0, 1, 2].map(|i| room.loudspeakers[0][i] - room.microphone[i]);
            let metres = offsets.iter().map(|x| x * x).sum::<f32>().sqrt();
            let response = room.response(RATE, 0);
            let peak = (0..response.len()).max_by(|&a, &b| response[a].total_cmp(&response[b]));
            let late = peak.unwrap() as f32 - metres / SPEED_OF_SOUND * RATE as f32;
            assert_eq!(late.abs() < 2.0, seed % 2 == 0, "{seed}");
        }
    }
}
