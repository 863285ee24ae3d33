//! One streaming reader for every audio format, chosen by what the file holds, not by its name.

use std::fs::{self, File};
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};

use super::decoded::Decoded;
use super::error::{Cause, FileError};
use super::pcm::Samples;
use super::{Description, caf, mp4, wav};

enum Source {
    Pcm(Samples),
    Decoded(Box<Decoded>),
}

/// An audio file, read from its start to its end in constant memory.
pub(crate) struct Reader {
    path: PathBuf,
    description: Description,
    source: Source,
}

impl Reader {
    pub(crate) fn open(path: &Path) -> Result<Self, FileError> {
        let (description, source) = open_source(path).map_err(|cause| cause.at(path))?;
        Ok(Self {
            path: path.to_owned(),
            description,
            source,
        })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn description(&self) -> &Description {
        &self.description
    }

    /// Appends `frames` samples to each of the file's channels, or fewer at the end of the file,
    /// and says how many.
    pub(crate) fn read(
        &mut self,
        frames: usize,
        channels: &mut [Vec<f32>],
    ) -> Result<usize, FileError> {
        match &mut self.source {
            Source::Pcm(samples) => samples.read(frames, channels),
            Source::Decoded(decoded) => decoded.read(frames, channels),
        }
        .map_err(|cause| cause.at(&self.path))
    }

    /// Why what was read, though right, may not be the whole recording. Ask at the end.
    pub(crate) fn fault(&self) -> Option<String> {
        match &self.source {
            Source::Pcm(samples) => samples.layout.fault.clone(),
            Source::Decoded(decoded) => decoded.fault(),
        }
    }
}

/// Looks before it opens, since opening a pipe can wait for ever.
pub(super) fn open_file(path: &Path) -> Result<File, Cause> {
    if !fs::metadata(path)?.is_file() {
        return Err(Cause::NotAFile);
    }
    Ok(File::open(path)?)
}

fn open_source(path: &Path) -> Result<(Description, Source), Cause> {
    let mut file = open_file(path)?;
    let mut start = Vec::new();
    file.by_ref().take(12).read_to_end(&mut start)?;
    file.rewind()?;
    let unsupported = |name: &str| Err(Cause::Unsupported(name.into()));
    let (mut uncompressed, mut edit) = (None, None);
    // The decoder would search any file for something like an MP3 frame, and might find one.
    match (start.get(..4), start.get(4..8), start.get(8..)) {
        (None, ..) if start.is_empty() => return Err(Cause::Empty),
        (Some(b"RIFF" | b"RIFX" | b"RF64" | b"BW64"), _, Some(b"WAVE")) => {
            uncompressed = Some(wav::header(&mut file)?);
        }
        (Some(b"caff"), ..) => uncompressed = caf::header(&mut file)?,
        (Some(b"riff"), ..) => return unsupported("Wave64"),
        (Some(b"wvpk"), ..) => return unsupported("WavPack"),
        (Some(b"\x1a\x45\xdf\xa3"), ..) => return unsupported("Matroska or WebM"),
        (_, Some(b"ftyp"), _) => edit = mp4::edit(&mut file)?,
        (Some(b"fLaC" | b"FORM" | b"OggS"), ..) => {}
        (Some([b'I', b'D', b'3', _] | [0xff, 0xe0..=0xfd, ..]), ..) => {}
        _ => return Err(Cause::NotAudio),
    }
    if let Some((mut description, layout)) = uncompressed {
        let samples = Samples::new(file, &mut description, layout)?;
        return Ok((description, Source::Pcm(samples)));
    }
    let (description, decoded) = Decoded::open(file, edit)?;
    Ok((description, Source::Decoded(Box::new(decoded))))
}
