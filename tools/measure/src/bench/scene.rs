//! What the cancellers are given.

use anecho_engine::Format;
use anecho_scenes::{Position, Room, convolve, gain, line_array, mix, music, noise, speech};
use anyhow::Result;

pub const LOUDSPEAKER: Position = [1.2, 0.8, 1.3];
/// Under the generators' level, and so about 45 dB under the echo.
const NOISE_DB: f32 = -48.0;

#[derive(Clone)]
pub struct Scene {
    pub rate: u32,
    pub microphones: Vec<Vec<f32>>,
    /// As long as the microphones.
    pub reference: Vec<Vec<f32>>,
}

impl Scene {
    /// A row of microphones that hear a row of loudspeakers, starting at `loudspeaker`, in a room
    /// of 5 by 4 m with a reverberation time of 0.35 s.
    pub fn in_room(
        rate: u32,
        count: usize,
        reference: Vec<Vec<f32>>,
        loudspeaker: Position,
    ) -> Self {
        let room = Room::new([5.0, 4.0, 2.7], 0.35);
        let loudspeakers = line_array(loudspeaker, 2.4 / reference.len() as f32, reference.len());
        let seconds = reference[0].len() as f32 / rate as f32;
        let hear = |(seed, position)| {
            let mut sum = gain(&noise(seed, rate, seconds), NOISE_DB);
            sum.resize(reference[0].len(), 0.0);
            for (played, &loudspeaker) in reference.iter().zip(&loudspeakers) {
                let response = gain(&room.response(rate, loudspeaker, position, 0.4), -6.0);
                sum = mix(&[&sum, &convolve(played, &response)]);
            }
            sum
        };
        let microphones = (0..)
            .zip(line_array([1.7, 2.1, 1.2], 0.05, count))
            .map(hear)
            .collect();
        Self {
            rate,
            microphones,
            reference,
        }
    }

    /// For timing: no channel is ever silent or a copy of another, so no work can be skipped.
    pub fn busy(format: Format, seconds: f32) -> Self {
        let rate = format.sample_rate();
        let channel = |seed: u64| {
            let [band, _] = music(seed, rate, seconds);
            mix(&[&speech(seed, rate, seconds), &gain(&band, -10.0)])
        };
        let reference = (1..=format.references() as u64).map(channel).collect();
        Self::in_room(rate, format.microphones(), reference, LOUDSPEAKER)
    }

    pub fn format(&self) -> Result<Format> {
        Ok(Format::new(
            self.rate,
            self.microphones.len(),
            self.reference.len(),
        )?)
    }

    pub fn frames(&self) -> usize {
        self.microphones[0].len()
    }
}
