//! The rooms and speech that the experiments play: generated, or from the user's files.

use std::path::{Path, PathBuf};

use anecho_files::{self as files, Audio};
use anecho_scenes::{LEVEL_DB, Position, Room, Voice, at_level, resample, samples, spoken};
use anyhow::{Result, ensure};

/// Samples kept before the earliest direct sound, for its ringing.
const LEAD: usize = 16;

#[derive(clap::Args)]
pub struct MaterialFlags {
    /// Impulse responses, one channel a microphone, at least five [default: generated rooms]
    #[arg(long, value_name = "FILE")]
    rirs: Option<PathBuf>,

    /// The same microphones with the loudspeaker moved, which is also where a calibration's noise
    /// comes from [default: --rirs, shifted by one channel]
    #[arg(long, value_name = "FILE", requires = "rirs")]
    moved_rirs: Option<PathBuf>,

    /// Speech, repeated if it is short [default: a synthetic voice]
    #[arg(long, value_name = "FILE")]
    speech: Option<PathBuf>,
}

/// A paper's room, for when the user names none.
pub struct Layout<'a> {
    pub room: Room,
    pub loudspeaker: Position,
    pub microphones: &'a [Position],
    /// Whether the sound comes from a second place: the loudspeaker after a move, or a noise.
    pub moved: bool,
}

struct Recording {
    name: String,
    audio: Audio,
}

impl Recording {
    fn read(path: &Path, max_seconds: f32) -> Result<Self> {
        let audio = files::read(path, max_seconds)?;
        let sounds = |channel: &Vec<f32>| channel.iter().any(|&sample| sample != 0.0);
        ensure!(
            audio.channels.iter().all(sounds),
            "{} has a silent channel",
            path.display()
        );
        let name = path.file_name().unwrap_or_default();
        Ok(Self {
            name: format!("`{}`", name.display()),
            audio,
        })
    }

    fn channel(&self, index: usize, rate: u32) -> Vec<f32> {
        let channels = &self.audio.channels;
        resample(
            &channels[index % channels.len()],
            self.audio.sample_rate,
            rate,
        )
    }
}

pub struct Material {
    rirs: Option<Recording>,
    moved_rirs: Option<Recording>,
    speech: Option<Recording>,
}

impl Material {
    pub fn load(flags: &MaterialFlags) -> Result<Self> {
        let read = |path: &Option<PathBuf>, max_seconds| {
            (path
                .as_deref()
                .map(|path| Recording::read(path, max_seconds)))
            .transpose()
        };
        Ok(Self {
            rirs: read(&flags.rirs, 30.0)?,
            moved_rirs: read(&flags.moved_rirs, 30.0)?,
            speech: read(&flags.speech, 600.0)?,
        })
    }

    pub fn has_generated_rooms(&self) -> bool {
        self.rirs.is_none()
    }

    /// A sentence that says what was played.
    pub fn source(&self) -> String {
        let rooms = match (&self.rirs, &self.moved_rirs) {
            (Some(first), Some(moved)) => format!("{} and {}", first.name, moved.name),
            (Some(first), None) => first.name.clone(),
            _ => "generated".to_owned(),
        };
        let speech = self.speech.as_ref();
        let speech = speech.map_or("synthetic", |speech| &speech.name);
        format!("Rooms: {rooms}. Speech: {speech}.")
    }

    /// A response for each of the layout's microphones, starting just before the earliest direct
    /// sound, with a mean energy of 1.
    pub fn responses(&self, layout: &Layout, rate: u32, taps: usize) -> Result<Vec<Vec<f32>>> {
        let count = layout.microphones.len();
        let (recording, shift) = match (layout.moved, &self.moved_rirs) {
            (true, Some(moved)) => (Some(moved), 0),
            (moved, _) => (self.rirs.as_ref(), usize::from(moved)),
        };
        let mut responses: Vec<_> = if let Some(recording) = recording {
            let found = recording.audio.channels.len();
            ensure!(
                found >= count + shift,
                "{} has {found} channels, but this experiment needs {}",
                recording.name,
                count + shift
            );
            let channel = |index| recording.channel(index + shift, rate);
            (0..count).map(channel).collect()
        } else {
            // The margin covers the time of flight that is cut off below.
            let seconds = taps as f32 / rate as f32 + 0.05;
            let response = |&at| layout.room.response(rate, layout.loudspeaker, at, seconds);
            layout.microphones.iter().map(response).collect()
        };
        let earliest = responses.iter().map(|taps| arrival(taps)).min();
        for response in &mut responses {
            response.drain(..earliest.unwrap_or(0).saturating_sub(LEAD));
            response.resize(taps, 0.0);
        }
        let energy: f32 = responses.iter().flatten().map(|tap| tap * tap).sum();
        let scale = (count as f32 / energy).sqrt();
        (responses.iter_mut().flatten()).for_each(|tap| *tap *= scale);
        Ok(responses)
    }

    pub fn speech(&self, rate: u32, seconds: f32) -> Vec<f32> {
        let Some(recording) = &self.speech else {
            return spoken(Voice::Caller, rate, seconds);
        };
        let repeated = recording.channel(0, rate).into_iter().cycle();
        let speech: Vec<_> = repeated.take(samples(rate, seconds)).collect();
        at_level(&speech, LEVEL_DB)
    }
}

/// The first tap within 6 dB of the strongest, which may be a reflection.
fn arrival(taps: &[f32]) -> usize {
    let peak = taps.iter().fold(0.0, |peak, tap| tap.abs().max(peak));
    (taps.iter().position(|tap| tap.abs() >= peak / 2.0)).unwrap_or(0)
}
