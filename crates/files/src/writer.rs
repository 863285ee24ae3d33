//! One streaming writer for every output: a WAV or FLAC file, a video, or WAV into a pipe.

use std::borrow::Cow;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::destination::{self, Choice, Format};
use super::error::{Cause, FileError};
use super::flac::FlacWriter;
use super::pending::Pending;
use super::video::{Replaced, VideoWriter};
use super::wav::WavWriter;
use super::{CHUNK_FRAMES, Description};

/// Sound that is out of place by less than a frame of video passes unnoticed.
const VIDEO_FRAME_SECONDS: f64 = 0.03;

enum Sink {
    Wav(WavWriter<File>),
    Flac(Box<FlacWriter>),
    Video(Box<VideoWriter>),
    Stream(WavWriter<Box<dyn Write + Send>>),
}

/// A file appears under its name only when [`finish`](Self::finish) succeeds.
pub struct Writer {
    path: PathBuf,
    sink: Sink,
    /// `None` for a stream.
    file: Option<(Pending, Format)>,
    origin: Option<String>,
    clips: bool,
    clipped: u64,
    warnings: Vec<String>,
}

impl Writer {
    /// FLAC if the name says so, and otherwise WAV.
    pub fn create(path: &Path, description: Description) -> Result<Self, FileError> {
        Self::to_file(path, description, Choice::Audio, &[], || false)
    }

    pub(crate) fn create_wav(path: &Path, description: Description) -> Result<Self, FileError> {
        Self::to_file(path, description, Choice::Wav, &[], || false)
    }

    /// As [`create`](Self::create), or if the name is a video's, a copy of the file that holds the
    /// `replaced` tracks. Making that takes a while, during which `is_cancelled` is asked.
    pub fn create_cleaned(
        path: &Path,
        description: Description,
        replaced: &[Replaced],
        is_cancelled: fn() -> bool,
    ) -> Result<Self, FileError> {
        Self::to_file(
            path,
            description,
            Choice::AudioOrVideo,
            replaced,
            is_cancelled,
        )
    }

    /// WAV with no stated length, which messages call `name`.
    pub fn to_stream(
        name: &Path,
        stream: impl Write + Send + 'static,
        description: Description,
    ) -> Result<Self, FileError> {
        let create = || -> Result<_, Cause> {
            description.check()?;
            let stream: Box<dyn Write + Send> = Box::new(stream);
            Ok(Sink::Stream(WavWriter::new(stream, description.clone())?))
        };
        let sink = create().map_err(|cause| cause.at(name))?;
        Ok(Self::new(name, sink, None, &description))
    }

    fn to_file(
        path: &Path,
        description: Description,
        choice: Choice,
        replaced: &[Replaced],
        is_cancelled: fn() -> bool,
    ) -> Result<Self, FileError> {
        let create = || -> Result<_, Cause> {
            let format = Format::of(path, choice)?;
            description.check()?;
            let draft = Pending::create(path)?;
            format.check(path, description.metadata.origin.as_deref())?;
            let sink = match format {
                Format::Wav => Sink::Wav(WavWriter::new(draft.file()?, description.clone())?),
                Format::Flac => Sink::Flac(FlacWriter::new(draft.file()?, &description)?.into()),
                Format::Video(video) => Sink::Video(
                    VideoWriter::new((path, &draft), video, &description, replaced, is_cancelled)?
                        .into(),
                ),
            };
            Ok(Self::new(path, sink, Some((draft, format)), &description))
        };
        create().map_err(|cause| cause.at(path))
    }

    fn new(path: &Path, sink: Sink, file: Option<(Pending, Format)>, sound: &Description) -> Self {
        let (clips, mut warnings) = match &sink {
            Sink::Video(video) => (video.clips, video.warnings.clone()),
            Sink::Flac(_) => (true, Vec::new()),
            _ => (sound.encoding.clips(), Vec::new()),
        };
        if matches!(sink, Sink::Wav(_)) && !destination::says_wav(path) {
            warnings.push(
                "it was written as WAV, whatever its name says: give it a name that ends in .wav"
                    .into(),
            );
        }
        if matches!(sink, Sink::Flac(_)) && !sound.metadata.chunks.is_empty() {
            warnings.push(
                "the recording's tags, markers and time stamp are not carried into FLAC: write a \
                 .wav to keep them"
                    .into(),
            );
        }
        let wait = sound.tracks.start_seconds - sound.tracks.earliest_seconds;
        if !matches!(sink, Sink::Video(_)) && wait > VIDEO_FRAME_SECONDS {
            warnings.push(format!(
                "it starts with the microphone, {wait:.3} s into the recording: to put it back, \
                 give FFmpeg -itsoffset {wait:.3}"
            ));
        }
        Self {
            path: path.to_owned(),
            sink,
            file,
            origin: sound.metadata.origin.clone(),
            clips,
            clipped: 0,
            warnings,
        }
    }

    /// Appends the samples of every channel. Those shorter than the longest end in silence.
    pub fn write(&mut self, channels: &[impl AsRef<[f32]>]) -> Result<(), FileError> {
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
                Sink::Wav(wav) => wav.write(&parts).map_err(Cause::from),
                Sink::Flac(flac) => flac.write(&parts),
                Sink::Video(video) => video.write(&parts),
                Sink::Stream(wav) => wav.write(&parts).map_err(Cause::from),
            };
            written.map_err(|cause| cause.at(&self.path))?;
        }
        Ok(())
    }

    /// How many samples were past the full scale of an integer format.
    pub fn clipped(&self) -> u64 {
        self.clipped
    }

    /// How the file falls short of its name or of its source.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        (self.warnings.iter()).map(|warning| format!("{}: {warning}", self.path.display()))
    }

    pub fn finish(self) -> Result<(), FileError> {
        let finish = || {
            match self.sink {
                Sink::Wav(wav) => wav.finish()?,
                Sink::Flac(flac) => flac.finish()?,
                Sink::Video(video) => video.finish()?,
                Sink::Stream(_) => {}
            }
            let Some((draft, format)) = self.file else {
                return Ok(());
            };
            // Another program may have taken the name meanwhile.
            format.check(&self.path, self.origin.as_deref())?;
            draft.commit()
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
