//! What is written under a name, and whether it may be.

use std::path::Path;

use super::error::{Cause, FileError};
use super::forms::Container;
use super::{ffmpeg, replacing};

const WAV_EXTENSIONS: [&str; 6] = ["", "wav", "wave", "bwf", "rf64", "bw64"];
/// A WAV file under one of these names would surely mislead other programs.
const OTHER_FORMATS: [&str; 11] = [
    "aac", "aif", "aifc", "aiff", "caf", "m4a", "mp3", "oga", "ogg", "opus", "w64",
];

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Format {
    Wav,
    Flac,
    Video(Video),
}

/// The containers that FFmpeg writes for us.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Video {
    Matroska,
    Mp4,
    QuickTime,
}

/// The formats that a command can write.
#[derive(Clone, Copy, PartialEq)]
pub enum Choice {
    Wav,
    Audio,
    AudioOrVideo,
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    let extension = path.extension().unwrap_or_default();
    extensions.iter().any(|e| extension.eq_ignore_ascii_case(e))
}

pub(crate) fn says_wav(path: &Path) -> bool {
    has_extension(path, &WAV_EXTENSIONS)
}

impl Format {
    /// The format that a name asks for, which is WAV unless it says otherwise.
    pub(crate) fn of(path: &Path, choice: Choice) -> Result<Self, Cause> {
        let named = [
            ("flac", Self::Flac),
            ("mkv", Self::Video(Video::Matroska)),
            ("mp4", Self::Video(Video::Mp4)),
            ("mov", Self::Video(Video::QuickTime)),
        ];
        let named = named
            .into_iter()
            .find(|(name, _)| has_extension(path, &[name]));
        match (named, choice) {
            (None, _) if !has_extension(path, &OTHER_FORMATS) => Ok(Self::Wav),
            (Some((_, format)), Choice::AudioOrVideo) => Ok(format),
            (Some((_, Self::Flac)), Choice::Audio) => Ok(Self::Flac),
            (_, Choice::Wav) => Err(Cause::NotWritten(".wav")),
            (_, Choice::Audio) => Err(Cause::NotWritten(".wav or .flac")),
            (_, Choice::AudioOrVideo) => Err(Cause::NotWritten(".wav, .flac, .mkv, .mp4 or .mov")),
        }
    }

    /// Fails unless a file of this format and `origin` may replace what is at `path`.
    pub(crate) fn check(self, path: &Path, origin: Option<&str>) -> Result<(), Cause> {
        let container = match self {
            Self::Wav => Container::Wav,
            Self::Flac => Container::BareFlac,
            Self::Video(Video::Matroska) => Container::Matroska,
            Self::Video(Video::Mp4 | Video::QuickTime) => Container::Mp4,
        };
        replacing::check(path, container, origin)
    }
}

/// Fails, before any work, where a [`Writer`](super::Writer) of this `origin` would refuse the name.
pub fn check_destination(
    path: &Path,
    choice: Choice,
    origin: Option<&str>,
) -> Result<(), FileError> {
    let check = || {
        let format = Format::of(path, choice)?;
        if matches!(format, Format::Video(_)) && !ffmpeg::is_installed() {
            return Err(Cause::VideoNeedsFfmpeg);
        }
        format.check(path, origin)
    };
    check().map_err(|cause| cause.at(path))
}
