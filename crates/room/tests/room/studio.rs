//! A simulated studio: two loudspeakers and a line of microphones.

use std::ops::ControlFlow;

use anecho_engine::{Format, Responses};
use anecho_room::{
    Calibration, CalibrationError, CalibrationMethod, CalibrationSettings, TestSignal, calibrate,
};
use anecho_scenes::{
    Position, Room, at_level, convolve, delay, difference, level_db, line_array, mix, noise, power,
};

pub const RATE: u32 = 16_000;
pub const TAIL_MS: f32 = 100.0;
pub const SPACING: f32 = 0.06;
const LOUDSPEAKERS: [Position; 2] = [[1.1, 0.9, 1.3], [3.6, 0.7, 1.2]];

pub struct Studio {
    pub rate: u32,
    /// By microphone and loudspeaker.
    pub paths: Vec<Vec<Vec<f32>>>,
}

impl Studio {
    /// A room that has died away within [`TAIL_MS`].
    pub fn dry(microphones: usize, loudspeakers: usize) -> Self {
        Self::new(RATE, 0.12, &line(microphones), loudspeakers)
    }

    pub fn new(rate: u32, reverb: f32, microphones: &[Position], loudspeakers: usize) -> Self {
        let room = Room::new([5.0, 4.0, 2.8], reverb);
        let to = |&microphone: &Position| {
            let from = LOUDSPEAKERS[..loudspeakers].iter();
            from.map(|&from| room.response(rate, from, microphone, reverb))
                .collect()
        };
        let paths = microphones.iter().map(to).collect();
        Self { rate, paths }
    }

    pub fn format(&self) -> Format {
        Format::new(self.rate, self.paths.len(), self.paths[0].len()).unwrap()
    }

    pub fn responses(&self) -> Responses {
        let mut responses = Responses::new(self.format(), self.paths[0][0].len());
        for (microphone, paths) in self.paths.iter().enumerate() {
            for (loudspeaker, path) in paths.iter().enumerate() {
                (responses.path_mut(microphone, loudspeaker).unwrap()).copy_from_slice(path);
            }
        }
        responses
    }

    pub fn test_signal(&self, tail_ms: f32) -> Vec<Vec<f32>> {
        TestSignal::new(self.format(), tail_ms, -26.0)
            .channels()
            .to_vec()
    }

    /// What each microphone hears of `played`.
    pub fn echo(&self, played: &[Vec<f32>]) -> Vec<Vec<f32>> {
        let heard = |paths: &Vec<Vec<f32>>| {
            let parts = played.iter().zip(paths).map(|(x, h)| convolve(x, h));
            parts.fold(Vec::new(), |sum, part| mix(&[&sum, &part]))
        };
        self.paths.iter().map(heard).collect()
    }

    /// The echo with white noise, which is `echo_to_noise_db` under it while something plays.
    pub fn record(&self, played: &[Vec<f32>], echo_to_noise_db: f32) -> Vec<Vec<f32>> {
        let echo = self.echo(played);
        let length = played[0].len();
        let playing = (0..length).filter(|&n| played.iter().any(|x| x[n] != 0.0));
        let pauses_db = 10.0 * (length as f32 / playing.count() as f32).log10();
        let noise_db = level_db(&echo.concat()) + pauses_db - echo_to_noise_db;
        let noisy = |(seed, echo): (u64, &Vec<f32>)| {
            let noise = noise(seed, self.rate, length as f32 / self.rate as f32);
            mix(&[echo, &at_level(&noise, noise_db)])
        };
        (100..).zip(&echo).map(noisy).collect()
    }

    /// The ERLE that fixed `responses` give on `programme`, without noise: the paper's equation (9).
    pub fn erle_db(&self, responses: &Responses, programme: &[Vec<f32>]) -> f32 {
        let (mut heard, mut left) = (0.0, 0.0);
        for (microphone, mut echo) in self.echo(programme).into_iter().enumerate() {
            heard += power(&echo);
            for (loudspeaker, played) in programme.iter().enumerate() {
                let path = responses.path(microphone, loudspeaker).unwrap();
                echo = difference(&echo, &delay(&convolve(played, path), responses.delay()));
            }
            left += power(&echo);
        }
        10.0 * (heard / left).log10() as f32
    }
}

pub fn line(microphones: usize) -> Vec<Position> {
    line_array([2.2, 2.4, 1.1], SPACING, microphones)
}

pub fn settings(method: Option<CalibrationMethod>, positions: &[Position]) -> CalibrationSettings {
    let mut settings = CalibrationSettings::default();
    settings.method = method;
    settings.tail_ms = TAIL_MS;
    settings.geometry = positions.to_vec().try_into().ok();
    settings
}

pub fn run(
    microphones: &[Vec<f32>],
    played: &[Vec<f32>],
    settings: &CalibrationSettings,
) -> Result<Calibration, CalibrationError> {
    calibrate(microphones, played, RATE, settings, |_| {
        ControlFlow::Continue(())
    })
}

/// One reference channel's response at each microphone.
pub fn responses(rate: u32, paths: &[Vec<f32>]) -> Responses {
    let mut responses = Responses::new(Format::new(rate, paths.len(), 1).unwrap(), paths[0].len());
    for (microphone, taps) in paths.iter().enumerate() {
        (responses.path_mut(microphone, 0).unwrap()).copy_from_slice(taps);
    }
    responses
}
