//! A microphone and a reference that are connected at random, rightly or wrongly.

use crate::{
    DrawnRoom, Random, at_level, convolve, delay, gain, mix, music, noise, samples, speech,
};

/// A microphone hears `voice` and `echo`. Sound may have gone from the reference to it, from it to
/// the reference, both ways or neither, through a room or a wire, and at a lag of either sign.
pub struct Routing {
    /// With the room's noise.
    pub voice: Vec<f32>,
    /// Silent if the reference does not reach the microphone.
    pub echo: Vec<f32>,
    /// What is given as the reference.
    pub reference: Vec<f32>,
    /// Whether that is only the voice, and has it first. In real time that is just what a digital
    /// echo looks like.
    pub is_early_copy: bool,
    /// What was drawn, for a failing test to show.
    pub description: String,
}

impl Routing {
    /// Each six seeds in a row give every kind. The files are shifted by up to `most_lag` seconds.
    pub fn new(seed: u64, rate: u32, seconds: f32, most_lag: f32) -> Self {
        let (mut random, room) = (Random::new(seed), DrawnRoom::new(seed));
        let through = |signal: &[f32], position: usize, db: f32| {
            at_level(
                &convolve(signal, &room.response(rate, position)),
                crate::LEVEL_DB + db,
            )
        };
        let played = match random.below(2) {
            0 => speech(2 * seed + 2, rate, seconds),
            _ => music(seed, rate, seconds)[0].clone(),
        };
        let hiss = |seed: u64| gain(&noise(seed, rate, seconds), -45.0);
        let voice = mix(&[&speech(2 * seed + 1, rate, seconds), &hiss(seed)]);
        let (has_echo, spill) = (
            seed % 2 == 1,
            ["nothing", "a room", "a wire"][(seed / 2 % 3) as usize],
        );
        let echo = gain(
            &through(&played, 0, random.between(-18.0, -3.0)),
            if has_echo { 0.0 } else { -200.0 },
        );
        let own = match spill {
            "a room" => through(&voice, 1, random.between(-18.0, 0.0)),
            "a wire" => {
                let late = samples(rate, random.between(0.0, 0.04)) as isize;
                gain(
                    &delay(&mix(&[&voice, &echo]), late),
                    random.between(-10.0, 3.0),
                )
            }
            _ => Vec::new(),
        };
        // With no echo, the reference may hold nothing but the voice.
        let played_db = if has_echo || own.is_empty() || random.below(2) == 0 {
            0.0
        } else {
            -200.0
        };
        let lag = random.between(-most_lag, most_lag);
        let reference = mix(&[&gain(&played, played_db), &own, &hiss(seed + 1)]);
        Self {
            reference: delay(&reference, (-lag * rate as f32) as isize),
            description: format!(
                "seed {seed}: echo {has_echo}, spill through {spill}, lag {lag:.3} s"
            ),
            is_early_copy: spill == "a wire" && played_db < 0.0 && lag > 0.0,
            voice,
            echo,
        }
    }

    /// What it hears.
    pub fn microphone(&self) -> Vec<f32> {
        mix(&[&self.voice, &self.echo])
    }

    /// By how many dB more the `output` differs from the voice than the microphone does, from the
    /// sample `first` on. What is 50 dB under the voice counts as nothing.
    pub fn harm_db(&self, output: &[f32], first: usize) -> f32 {
        let voice = &self.voice[first..output.len()];
        let error = |signal: &[f32]| {
            crate::power(&crate::difference(&signal[first..output.len()], voice))
                + 1e-5 * crate::power(voice)
        };
        10.0 * (error(output) / error(&self.microphone())).log10() as f32
    }
}
