//! What can be wrong with a file.

use std::path::{Path, PathBuf};
use std::{fmt, io};

/// A file that cannot be used. It displays as one line: the file's name, the cause and the remedy.
#[derive(Debug)]
pub struct FileError {
    path: PathBuf,
    cause: Cause,
}

impl std::error::Error for FileError {}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {}", self.path.display(), self.cause)?;
        if matches!(
            self.cause,
            Cause::Unsupported(_) | Cause::NotAudio | Cause::Unreadable
        ) {
            let path = as_argument(&self.path);
            write!(f, " `ffmpeg -i {path} -c:a pcm_s24le converted.wav`")?;
        }
        Ok(())
    }
}

/// A file's name for a command that the user may paste. Shells differ in how they quote, so a name
/// that any of them, or FFmpeg, would act on is left for the user to fill in.
fn as_argument(path: &Path) -> String {
    let is_inert = |letter: char| {
        let on_windows = cfg!(windows) && ":\\".contains(letter);
        letter.is_alphanumeric() || " ._-+,/()[]'".contains(letter) || on_windows
    };
    match path.to_str() {
        Some(name) if name.chars().all(is_inert) => format!("\"{name}\""),
        _ => "FILE".into(),
    }
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Cause {
    #[error("{0}: check the drive, and try again")]
    Io(io::Error),
    #[error("there is no such file: check its name and its folder")]
    Missing,
    #[error("the folder to write it in does not exist: create the folder first")]
    MissingFolder,
    #[error("permission is denied: change the permissions, or use another folder")]
    Forbidden,
    #[error("there is no such file, and the system does not allow the name: check its spelling")]
    BadName,
    #[cfg(windows)]
    #[error("the file is read-only, or open in another program: close it, or choose another name")]
    Irreplaceable,
    #[error("the disk is full: free some space, or write to another disk")]
    DiskFull,
    #[error("the program that was reading it has stopped: see that program's message")]
    ReaderLeft,
    #[error("this is a folder, a pipe or a device: name a file")]
    NotAFile,
    #[error("the file holds no audio: check that it is the right one, and was saved completely")]
    Empty,
    #[error(
        "this is not a WAV file, nor other audio that Anecho knows: if it does play, convert it with"
    )]
    NotAudio,
    #[error("{0} is not supported: convert the file with")]
    Unsupported(String),
    #[error("the file is damaged, or of a rare kind: if it does play, convert it with")]
    Unreadable,
    #[error("its sound is encrypted: export it again without copy protection")]
    Encrypted,
    #[error(
        "it needs FFmpeg, whose program ffprobe is not on the PATH: install that beside ffmpeg"
    )]
    NoFfprobe,
    #[error("this is not a PCM or float WAV stream: send one, as `ffmpeg -i FILE -f wav -` does")]
    NotAWavStream,
    #[error("there is no audio track {wanted}: choose one from 1 to {count}")]
    NoSuchTrack { wanted: usize, count: usize },
    #[error("the file is damaged, as {0}: copy or export it again")]
    Damaged(String),
    #[error("the file is longer than the limit of {0:.0} s: shorten it")]
    TooLong(f32),
    #[error("the file is larger than the limit of {} MB: check that it is the right one", .0.div_ceil(1 << 20))]
    TooLarge(usize),
    #[error(
        "this is another kind of file than would be written: remove it, or choose another name"
    )]
    OtherKind,
    #[error(
        "this is not an earlier result of the same work, so it is kept: move it, or write elsewhere"
    )]
    OtherOrigin,
    #[error(
        "writing a video needs FFmpeg: install ffmpeg and ffprobe, or write a .wav or .flac file"
    )]
    VideoNeedsFfmpeg,
    #[error(
        "this format cannot hold the picture, which is {0}: try a name that ends in .mkv or .mov"
    )]
    PictureNotHeld(String),
    #[error(
        "MP4 cannot hold more than {0} channels: give the file a name that ends in .mkv or .mov"
    )]
    BeyondMp4(usize),
    #[error("FFmpeg did not write it ({0}): write a .wav or .flac file")]
    NotMuxed(String),
    #[error("a track cannot be carried over from {0}")]
    InSource(Box<FileError>),
    #[error("Anecho does not write this format: give the file a name that ends in {0}")]
    NotWritten(&'static str),
    #[error("FLAC cannot hold {0}: give the file a name that ends in .wav")]
    BeyondFlac(String),
}

impl Cause {
    pub(crate) fn at(self, path: &Path) -> FileError {
        FileError {
            path: path.to_owned(),
            cause: self,
        }
    }

    /// Tracks are counted from 0 in the code, and from 1 for people.
    pub(crate) fn no_track(track: usize, count: usize) -> Self {
        match count {
            0 => Self::Empty,
            _ => Self::NoSuchTrack {
                wanted: track + 1,
                count,
            },
        }
    }
}

impl From<io::Error> for Cause {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::NotFound => Self::Missing,
            io::ErrorKind::InvalidFilename => Self::BadName,
            io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => Self::Forbidden,
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Self::DiskFull,
            io::ErrorKind::BrokenPipe => Self::ReaderLeft,
            io::ErrorKind::UnexpectedEof => Self::Damaged("it ends too soon".into()),
            _ => Self::Io(error),
        }
    }
}
