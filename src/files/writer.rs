//! One streaming writer for every output: a WAV or FLAC file, or WAV into a pipe.

use std::borrow::Cow;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::error::{Cause, FileError};
#[cfg(feature = "cli")]
use super::flac::FlacWriter;
use super::pending::Pending;
use super::wav::WavWriter;
use super::{CHUNK_FRAMES, Description};

const WAV_EXTENSIONS: [&str; 6] = ["", "wav", "wave", "bwf", "rf64", "bw64"];
/// A WAV file under one of these names would surely mislead other programs.
const OTHER_FORMATS: [&str; 13] = [
    "aac", "aif", "aifc", "aiff", "caf", "flac", "m4a", "mp3", "mp4", "oga", "ogg", "opus", "w64",
];

enum Sink {
    Wav(WavWriter<File>, Pending),
    #[cfg(feature = "cli")]
    Flac(Box<FlacWriter>, Pending),
    Stream(WavWriter<Box<dyn Write + Send>>),
}

/// A file appears under its name only when [`finish`](Self::finish) succeeds.
pub(crate) struct Writer {
    path: PathBuf,
    sink: Sink,
    clips: bool,
    clipped: u64,
    warning: Option<&'static str>,
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    let extension = path.extension().unwrap_or_default();
    extensions.iter().any(|e| extension.eq_ignore_ascii_case(e))
}

impl Writer {
    /// FLAC if the name says so, and otherwise WAV.
    #[cfg(feature = "cli")]
    pub(crate) fn create(path: &Path, description: Description) -> Result<Self, FileError> {
        if !has_extension(path, &["flac"]) {
            return Self::wav_or_else(path, description, ".wav or .flac");
        }
        let has_metadata = !description.metadata.chunks.is_empty();
        let mut writer = Self::new(path, description, |description| {
            let pending = Pending::create(path)?;
            let flac = FlacWriter::new(pending.file.try_clone()?, &description)?;
            Ok(Sink::Flac(Box::new(flac), pending))
        })?;
        writer.clips = true;
        writer.warning = has_metadata.then_some(
            "the recording's tags, markers and time stamp are not carried into FLAC: write a .wav \
             to keep them",
        );
        Ok(writer)
    }

    pub(super) fn create_wav(path: &Path, description: Description) -> Result<Self, FileError> {
        Self::wav_or_else(path, description, ".wav")
    }

    /// WAV with no stated length, which messages call `name`.
    pub(crate) fn to_stream(
        name: &Path,
        stream: impl Write + Send + 'static,
        description: Description,
    ) -> Result<Self, FileError> {
        Self::new(name, description, |description| {
            let stream: Box<dyn Write + Send> = Box::new(stream);
            Ok(Sink::Stream(WavWriter::new(stream, description)?))
        })
    }

    fn wav_or_else(
        path: &Path,
        description: Description,
        choices: &'static str,
    ) -> Result<Self, FileError> {
        if has_extension(path, &OTHER_FORMATS) {
            return Err(Cause::NotWritten(choices).at(path));
        }
        let mut writer = Self::new(path, description, |description| {
            let pending = Pending::create(path)?;
            let wav = WavWriter::new(pending.file.try_clone()?, description)?;
            Ok(Sink::Wav(wav, pending))
        })?;
        writer.warning = (!has_extension(path, &WAV_EXTENSIONS)).then_some(
            "it was written as WAV, whatever its name says: give it a name that ends in .wav",
        );
        Ok(writer)
    }

    fn new(
        path: &Path,
        description: Description,
        sink: impl FnOnce(Description) -> Result<Sink, Cause>,
    ) -> Result<Self, FileError> {
        let clips = description.encoding.clips();
        let sink = description.check().and_then(|()| sink(description));
        Ok(Self {
            path: path.to_owned(),
            sink: sink.map_err(|cause| cause.at(path))?,
            clips,
            clipped: 0,
            warning: None,
        })
    }

    /// Appends the samples of every channel. Those shorter than the longest end in silence.
    pub(crate) fn write(&mut self, channels: &[impl AsRef<[f32]>]) -> Result<(), FileError> {
        let longest = channels.iter().map(|c| c.as_ref().len()).max().unwrap_or(0);
        for start in (0..longest).step_by(CHUNK_FRAMES) {
            let frames = CHUNK_FRAMES.min(longest - start);
            let parts: Vec<_> = (channels.iter())
                .map(|channel| padded(channel.as_ref().get(start..).unwrap_or_default(), frames))
                .collect();
            let parts: Vec<&[f32]> = parts.iter().map(AsRef::as_ref).collect();
            if self.clips {
                let samples = parts.iter().copied().flatten();
                self.clipped += samples.filter(|x| x.abs() > 1.0).count() as u64;
            }
            let written = match &mut self.sink {
                Sink::Wav(wav, _) => wav.write(&parts).map_err(Cause::from),
                #[cfg(feature = "cli")]
                Sink::Flac(flac, _) => flac.write(&parts),
                Sink::Stream(wav) => wav.write(&parts).map_err(Cause::from),
            };
            written.map_err(|cause| cause.at(&self.path))?;
        }
        Ok(())
    }

    /// How many samples were past the full scale of an integer format.
    pub(crate) fn clipped(&self) -> u64 {
        self.clipped
    }

    /// How the file falls short of its name or of its source.
    pub(crate) fn warning(&self) -> Option<String> {
        Some(format!("{}: {}", self.path.display(), self.warning?))
    }

    pub(crate) fn finish(self) -> Result<(), FileError> {
        let finish = || match self.sink {
            Sink::Wav(wav, pending) => {
                wav.finish()?;
                pending.commit()
            }
            #[cfg(feature = "cli")]
            Sink::Flac(flac, pending) => flac.finish().and_then(|()| pending.commit()),
            Sink::Stream(_) => Ok(()),
        };
        finish().map_err(|cause| cause.at(&self.path))
    }
}

/// The first `frames` of the samples and of the silence after them.
fn padded(samples: &[f32], frames: usize) -> Cow<'_, [f32]> {
    samples.get(..frames).map_or_else(
        || {
            [samples, &vec![0.0; frames - samples.len()]]
                .concat()
                .into()
        },
        Cow::Borrowed,
    )
}
