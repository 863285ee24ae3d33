//! One calibration's recording, which the audio thread fills.

use std::ops::ControlFlow;

use anecho_engine::loudspeaker::Interruption;
use anecho_engine::{DELAY_MS, Format};
use anecho_room::{Calibration, CalibrationError, CalibrationSettings, TestSignal, calibrate};

use crate::room_data::CalibrationStep;

/// Of the time before the sidechain starts, this much is kept to measure the noise in.
const PRE_ROLL_MS: f32 = 1000.0;
/// How long a silent sidechain is waited for.
const TIMEOUT_MS: f32 = 60_000.0;
/// The longest recording of the sidechain: this, or this many tails if they are longer. Either
/// holds a stereo test signal.
const LISTEN_MS: f32 = 10_000.0;
const LISTEN_TAILS: f32 = 9.0;
/// The sidechain plays when it passes -60 dBFS.
const PLAYING: f32 = 1e-3;
/// A pause ends the recording only after this much sound, so that a click does not.
const LEAST_PLAYED_MS: f32 = 500.0;

pub(super) struct Session {
    settings: CalibrationSettings,
    format: Format,
    source: Source,
    microphones: Vec<Vec<f32>>,
    /// Samples since the start.
    position: usize,
    /// The recording is over, and the programme is fading back in.
    pub ended: bool,
}

enum Source {
    Signal(TestSignal),
    Sidechain(Sidechain),
}

/// Until it starts, the recording goes round and round its first `pre_roll` samples.
struct Sidechain {
    references: Vec<Vec<f32>>,
    pre_roll: usize,
    started_at: Option<usize>,
    played: usize,
    last_played_at: usize,
}

impl Session {
    /// Plays the test signal at `level_db`.
    pub fn playing(format: Format, settings: CalibrationSettings, level_db: f32) -> Self {
        let signal = TestSignal::new(format, settings.tail_ms, level_db);
        let length = signal.channels()[0].len();
        Self::new(format, settings, Source::Signal(signal), length)
    }

    /// Records whatever the sidechain plays.
    pub fn listening(format: Format, settings: CalibrationSettings) -> Self {
        let length = format.samples(PRE_ROLL_MS + LISTEN_MS.max(LISTEN_TAILS * settings.tail_ms));
        let sidechain = Sidechain {
            references: resident(format.references(), length),
            pre_roll: format.samples(PRE_ROLL_MS),
            started_at: None,
            played: 0,
            last_played_at: 0,
        };
        Self::new(format, settings, Source::Sidechain(sidechain), length)
    }

    fn new(format: Format, settings: CalibrationSettings, source: Source, length: usize) -> Self {
        Self {
            settings,
            format,
            source,
            microphones: resident(format.microphones(), length),
            position: 0,
            ended: false,
        }
    }

    pub fn interruption(&self) -> Option<Interruption<'_>> {
        let Source::Signal(signal) = &self.source else {
            return None;
        };
        Some(Interruption {
            channels: signal.channels(),
            position: self.position,
            ending: self.ended,
        })
    }

    pub fn record(
        &mut self,
        length: usize,
        microphones: &[impl AsRef<[f32]>],
        references: &mut [impl AsMut<[f32]>],
    ) {
        for n in 0..length {
            self.ended |= self.is_complete();
            if !self.ended {
                let at = match &mut self.source {
                    Source::Signal(_) => self.position,
                    Source::Sidechain(sidechain) => sidechain.record(self.position, references, n),
                };
                for (recording, channel) in self.microphones.iter_mut().zip(microphones) {
                    recording[at] = channel.as_ref().get(n).copied().unwrap_or(0.0);
                }
            }
            // A cancelled test signal plays on while it fades.
            self.position += usize::from(!self.ended || matches!(self.source, Source::Signal(_)));
        }
    }

    /// After a gap in the audio, which would put the echo out of step.
    pub fn restart(&mut self) {
        if self.ended {
            return;
        }
        self.position = 0;
        if let Source::Sidechain(sidechain) = &mut self.source {
            (sidechain.started_at, sidechain.played) = (None, 0);
        }
    }

    pub fn progress(&self) -> (CalibrationStep, f32) {
        let (step, at) = match &self.source {
            Source::Signal(signal) => {
                let turn = signal.turn_at(self.position);
                let step = turn.map_or(CalibrationStep::MeasuringNoise, CalibrationStep::Playing);
                (step, self.position)
            }
            Source::Sidechain(sidechain) => match sidechain.started_at {
                None => (CalibrationStep::WaitingForReference, 0),
                Some(_) => (CalibrationStep::Listening, sidechain.place(self.position)),
            },
        };
        (
            step,
            (at as f32 / self.microphones[0].len() as f32).min(1.0),
        )
    }

    /// Not for the audio thread.
    pub fn solve(
        mut self,
        progress: impl FnMut(f32) -> ControlFlow<()>,
    ) -> Result<Calibration, CalibrationError> {
        let references = match &mut self.source {
            Source::Signal(signal) => signal.channels(),
            Source::Sidechain(sidechain) => {
                let started_at = sidechain
                    .started_at
                    .ok_or(CalibrationError::SilentReference)?;
                let (pre_roll, end) = (sidechain.pre_roll, sidechain.place(self.position));
                for channel in self.microphones.iter_mut().chain(&mut sidechain.references) {
                    channel.truncate(end);
                    channel[..pre_roll].rotate_left(started_at % pre_roll);
                    channel.drain(..pre_roll.saturating_sub(started_at));
                }
                &sidechain.references
            }
        };
        let rate = self.format.sample_rate();
        calibrate(
            &self.microphones,
            references,
            rate,
            &self.settings,
            progress,
        )
    }

    fn is_complete(&self) -> bool {
        let length = self.microphones[0].len();
        let samples = |ms| self.format.samples(ms);
        match &self.source {
            Source::Signal(_) => self.position >= length,
            Source::Sidechain(sidechain) if sidechain.started_at.is_none() => {
                self.position >= samples(TIMEOUT_MS)
            }
            Source::Sidechain(sidechain) => {
                let died_away =
                    sidechain.last_played_at + samples(self.settings.tail_ms + DELAY_MS.end());
                sidechain.place(self.position) >= length
                    || (sidechain.played >= samples(LEAST_PLAYED_MS) && self.position >= died_away)
            }
        }
    }
}

impl Sidechain {
    /// Stores sample `n` of the references, and returns where.
    fn record(&mut self, position: usize, references: &mut [impl AsMut<[f32]>], n: usize) -> usize {
        let sample = |channel: &mut [f32]| channel.get(n).copied().unwrap_or(0.0);
        if references
            .iter_mut()
            .any(|channel| sample(channel.as_mut()).abs() > PLAYING)
        {
            self.started_at.get_or_insert(position);
            self.played += 1;
            self.last_played_at = position;
        }
        let at = self.place(position);
        for (recording, channel) in self.references.iter_mut().zip(references) {
            recording[at] = sample(channel.as_mut());
        }
        at
    }

    fn place(&self, position: usize) -> usize {
        match self.started_at {
            Some(start) => self.pre_roll + position - start,
            None => position % self.pre_roll,
        }
    }
}

/// Silence that has been written to. Fresh zeroed pages would each fault on the audio thread.
fn resident(channels: usize, length: usize) -> Vec<Vec<f32>> {
    vec![vec![-0.0; length]; channels]
}
