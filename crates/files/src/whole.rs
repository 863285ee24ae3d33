//! Files that are read or written all at once.

use std::io::Read;
use std::path::Path;

use super::error::{Cause, FileError};
use super::{CHUNK_FRAMES, Description, Encoding, Reader, Writer, reader};

/// A gigabyte of samples: the most that is held in memory, whatever the rate and channels.
const MAX_WHOLE_SAMPLES: usize = 1 << 28;

/// A whole recording, or a set of impulse responses.
#[derive(Clone, Debug, PartialEq)]
pub struct Audio {
    /// In hertz.
    pub sample_rate: u32,
    /// All of one length. Full scale is 1.
    pub channels: Vec<Vec<f32>>,
}

/// Reads all of an audio file, which must be complete, finite and no longer than `max_seconds`.
pub fn read(path: &Path, max_seconds: f32) -> Result<Audio, FileError> {
    read_all(Reader::open(path)?, max_seconds)
}

/// As [`read`].
pub fn read_all(mut reader: Reader, max_seconds: f32) -> Result<Audio, FileError> {
    let path = &reader.path().to_owned();
    let sample_rate = reader.description().sample_rate;
    let mut channels = vec![Vec::new(); reader.description().channels];
    let limit = whole_frames_limit(sample_rate, channels.len(), max_seconds);
    while reader.read(CHUNK_FRAMES, &mut channels)? > 0 {
        if channels[0].len() > limit {
            return Err(Cause::TooLong(limit as f32 / sample_rate as f32).at(path));
        }
    }
    if let Some(fault) = reader.fault() {
        return Err(Cause::Damaged(fault).at(path));
    }
    if channels[0].is_empty() {
        return Err(Cause::Empty.at(path));
    }
    if channels.iter().flatten().any(|x| !x.is_finite()) {
        return Err(Cause::Damaged("some samples are NaN or infinite".into()).at(path));
    }
    Ok(Audio {
        sample_rate,
        channels,
    })
}

/// Reads all of a file, such as a profile, after checking its size.
pub fn read_bytes(path: &Path, max_bytes: usize) -> Result<Vec<u8>, FileError> {
    let read = || {
        let mut file = reader::open_file(path)?;
        if file.metadata()?.len() > max_bytes as u64 {
            return Err(Cause::TooLarge(max_bytes));
        }
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes)?;
        Ok(bytes)
    };
    read().map_err(|cause| cause.at(path))
}

/// The most frames that may be read into memory at once.
pub fn whole_frames_limit(sample_rate: u32, channels: usize, max_seconds: f32) -> usize {
    let frames = f64::from(max_seconds) * f64::from(sample_rate);
    (frames.round() as usize).min(MAX_WHOLE_SAMPLES / channels)
}

/// Writes a 32-bit float WAV. Channels shorter than the longest end in silence.
pub fn write(path: &Path, audio: &Audio) -> Result<(), FileError> {
    let description = Description::new(audio.sample_rate, audio.channels.len(), Encoding::Float32);
    let mut writer = Writer::create_wav(path, description)?;
    writer.write(&audio.channels)?;
    writer.finish()
}
