//! One streaming reader for every audio format, chosen by what the file holds, not by its name.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use super::error::{Cause, FileError};
use super::forms::{self, Container};
use super::signature::{self, Kind};
use super::source::{Opened, SECOND_RECORDING};
use super::{Description, caf, ffmpeg, flac, matroska, mp4, packets, pcm, wav};

/// One track of an audio file, read from its start to its end in constant memory.
pub struct Reader {
    path: PathBuf,
    track: usize,
    is_stream: bool,
    opened: Opened,
}

impl Reader {
    /// The first audio track, with no other program's help, as a plugin must read it.
    pub fn open(path: &Path) -> Result<Self, FileError> {
        let opened = open_file(path).and_then(|file| open_by_own_means(file, 0));
        Self::new(path, 0, opened)
    }

    /// An audio track, counted from 0, through FFmpeg if need be.
    pub fn open_track(path: &Path, track: usize) -> Result<Self, FileError> {
        Self::new(path, track, open_by_any_means(path, track))
    }

    /// A WAV stream, which messages call `name`.
    pub fn from_stream(name: &Path, stream: impl Read + Send + 'static) -> Result<Self, FileError> {
        Ok(Self {
            is_stream: true,
            ..Self::new(name, 0, wav::open_stream(stream))?
        })
    }

    fn new(path: &Path, track: usize, opened: Result<Opened, Cause>) -> Result<Self, FileError> {
        Ok(Self {
            path: path.to_owned(),
            track,
            is_stream: false,
            opened: opened.map_err(|cause| cause.at(path))?,
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether it cannot be opened again.
    pub fn is_stream(&self) -> bool {
        self.is_stream
    }

    /// Counted from 0.
    pub fn track(&self) -> usize {
        self.track
    }

    pub fn description(&self) -> &Description {
        &self.opened.description
    }

    /// Appends `frames` samples to each of the file's channels, or fewer at the end of the file,
    /// and says how many.
    pub fn read(&mut self, frames: usize, channels: &mut [Vec<f32>]) -> Result<usize, FileError> {
        (self.opened.source.read(frames, channels)).map_err(|cause| cause.at(&self.path))
    }

    /// Why what was read, though right, may not be the whole recording. Ask at the end.
    pub fn fault(&self) -> Option<String> {
        let joined = || self.opened.is_joined.then(|| SECOND_RECORDING.into());
        self.opened.source.fault().or_else(joined)
    }

    /// What may be misread, for want of FFmpeg.
    pub fn doubt(&self) -> Option<String> {
        (self.opened.doubt).map(|doubt| format!("{doubt}: install FFmpeg, and run this again"))
    }
}

/// Looks before it opens, since opening a pipe can wait for ever.
pub(crate) fn open_file(path: &Path) -> Result<File, Cause> {
    if !fs::metadata(path)?.is_file() {
        return Err(Cause::NotAFile);
    }
    Ok(File::open(path)?)
}

/// The names of a file's audio tracks, even of those that cannot be read.
pub fn track_names(path: &Path) -> Result<Vec<String>, FileError> {
    let indexed = || {
        let mut file = open_file(path).ok()?;
        match signature::kind(&mut file).ok()? {
            Kind::Known(Container::Mp4) => mp4::track_names(&mut file).ok(),
            Kind::Known(Container::Matroska) => matroska::track_names(&mut file).ok(),
            _ => None,
        }
    };
    match indexed().filter(|names| !names.is_empty()) {
        Some(names) => Ok(names),
        None => Ok(Reader::open_track(path, 0)?.opened.description.tracks.names),
    }
}

/// FFmpeg gets what cannot be read well here. If it fails too, our own cause is the one to tell.
fn open_by_any_means(path: &Path, track: usize) -> Result<Opened, Cause> {
    let own = open_by_own_means(open_file(path)?, track);
    let needs_help = match &own {
        Ok(opened) => opened.doubt.is_some(),
        Err(Cause::Unsupported(_) | Cause::Unreadable | Cause::NotAudio) => true,
        Err(cause) => matches!(cause, Cause::Damaged(_) | Cause::Empty),
    };
    if needs_help {
        return ffmpeg::open(path, track).unwrap_or(own);
    }
    own
}

fn open_by_own_means(mut file: File, track: usize) -> Result<Opened, Cause> {
    let is_joined = signature::is_joined(&mut file)?;
    let container = match signature::kind(&mut file)? {
        Kind::Empty => return Err(Cause::Empty),
        Kind::Unknown => return Err(Cause::NotAudio),
        Kind::Foreign(name) => return Err(Cause::Unsupported(name.into())),
        Kind::Known(container) => container,
    };
    let mut opened = open_container(file, container, track)?;
    forms::check(container, &opened.description)?;
    opened.is_joined |= is_joined;
    Ok(opened)
}

fn open_container(mut file: File, container: Container, track: usize) -> Result<Opened, Cause> {
    let only_track = match container {
        Container::Mp4 => return mp4::open(file, track),
        Container::Matroska => return matroska::open(file, track),
        Container::Ogg | Container::Aiff => return packets::open_plain(file, track),
        Container::BareFlac => {
            let tags = flac::read_tags(&file);
            let mut opened = packets::open_plain(file, 0)?;
            (opened.description.metadata, opened.description.channel_mask) = tags;
            opened
        }
        Container::Wav => wav::open(file)?,
        Container::Wave64 => wav::open_wave64(file)?,
        Container::BareMp3 => packets::open_mp3(file)?,
        Container::BareAac => packets::open_adts(file)?,
        Container::Caf => match caf::header(&mut file)? {
            Some((description, layout)) => pcm::open(file, description, layout)?,
            None => packets::open_plain(file, 0)?,
        },
    };
    match track {
        0 => Ok(only_track),
        _ => Err(Cause::no_track(track, 1)),
    }
}
