//! Takes whose voice is known, for `anecho clean`.

use anecho_scenes::{
    Room, Voice, at_level, convolve, difference, mix, music, noise, ratio_db, samples, spoken,
};
use serde_json::Value;

use crate::support::{Folder, RATE, causes};

pub const CLEAN: &str = "clean --mic mic.wav --ref ref.wav --out out.wav";
/// The time that the sound takes to the first microphone position.
pub const FLIGHT_MS: f64 = 3.2;

/// The echo at -26 dBFS, at one of a row of positions.
pub fn heard(played: &[f32], reverb_seconds: f32, position: usize) -> Vec<f32> {
    let microphone = [2.0 + 0.4 * position as f32, 1.6, 1.2];
    let room = Room::new([4.5, 3.6, 2.6], reverb_seconds);
    let response = room.response(RATE, [1.1, 1.0, 1.4], microphone, reverb_seconds);
    at_level(&convolve(played, &response), -26.0)
}

pub fn seconds_of(signal: &[f32]) -> f32 {
    signal.len() as f32 / RATE as f32
}

pub fn silence(seconds: f32) -> Vec<f32> {
    vec![0.0; samples(RATE, seconds)]
}

pub fn backing(seed: u64, seconds: f32) -> Vec<f32> {
    let [left, right] = music(seed, RATE, seconds);
    at_level(&mix(&[&left, &right]), -26.0)
}

/// A talker as loud as the echo throughout, and the room's noise.
pub struct Take {
    pub folder: Folder,
    pub voice: Vec<f32>,
}

impl Take {
    pub fn new(reference: &[&[f32]], echo: &[f32]) -> Self {
        let talker = spoken(Voice::Presenter, RATE, seconds_of(echo));
        Self::with_voice(reference, echo, &talker)
    }

    pub fn with_voice(reference: &[&[f32]], echo: &[f32], voice: &[f32]) -> Self {
        let hiss = at_level(&noise(5, RATE, seconds_of(echo)), -72.0);
        let (folder, voice) = (Folder::new(), mix(&[&at_level(voice, -26.0), &hiss]));
        folder.write("mic.wav", RATE, &[&mix(&[echo, &voice])]);
        folder.write("ref.wav", RATE, reference);
        Self { folder, voice }
    }

    /// The voice over all that differs from it in the output.
    pub fn voice_db(&self) -> f32 {
        ratio_db(
            &self.voice,
            &difference(&self.folder.read("out.wav")[0], &self.voice),
        )
    }

    /// The summary of a run that only subtracts, and must reach `least_db`.
    pub fn clean(&self, flags: &str, least_db: f32) -> Value {
        let summary = self
            .folder
            .json(&format!("{CLEAN} --suppression off {flags}"));
        assert!(
            self.voice_db() > least_db,
            "{} dB: {summary}",
            self.voice_db()
        );
        assert_eq!(causes(&summary), [""; 0]);
        summary
    }
}

pub fn assert_near(value: &Value, expected: f64, tolerance: f64) {
    let distance = (value.as_f64().unwrap() - expected).abs();
    assert!(distance <= tolerance, "{value} is not {expected}");
}

/// The passages of the trouble with this `cause`: each one's microphone, start and end.
pub fn passages(summary: &Value, cause: &str) -> Vec<[f64; 3]> {
    let troubles = summary["troubles"].as_array().unwrap().iter();
    let own = troubles.filter(|trouble| trouble["cause"] == cause);
    let passages = own.flat_map(|trouble| trouble["passages"].as_array().unwrap());
    let keys = ["microphone", "from_seconds", "to_seconds"];
    passages
        .map(|passage| keys.map(|key| passage[key].as_f64().unwrap()))
        .collect()
}

/// `signal` times a gain for each time in seconds.
pub fn faded(signal: &[f32], gain: impl Fn(f32) -> f32) -> Vec<f32> {
    let times = (0..).map(|n| n as f32 / RATE as f32);
    signal
        .iter()
        .zip(times)
        .map(|(x, time)| x * gain(time))
        .collect()
}
