//! What can be wrong with a file.

use std::io;
use std::path::{Path, PathBuf};

/// A file that cannot be used. It displays as one line: the file's name, then the cause.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub struct FileError {
    path: PathBuf,
    cause: Cause,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Cause {
    #[error("{0}")]
    Io(io::Error),
    #[error("there is no such file")]
    Missing,
    #[error("the folder to write it in does not exist")]
    MissingFolder,
    #[error("this is a folder, a pipe or a device, not a file")]
    NotAFile,
    #[error("the file holds no audio")]
    Empty,
    #[error("this is not a WAV, FLAC, AIFF, CAF, MP3, Ogg or M4A file")]
    NotAudio,
    #[error("{0} is not supported: convert the file to PCM WAV or FLAC")]
    Unsupported(String),
    #[error("the file is damaged: {0}")]
    Damaged(String),
    #[error("the file is longer than the limit of {0:.0} s")]
    TooLong(f32),
    #[error("the file is larger than the limit of {} MB", .0.div_ceil(1 << 20))]
    TooLarge(usize),
    #[error("this is an input, and inputs are never overwritten: choose another name")]
    IsAnInput,
    #[error("audio is written as WAV: give the file a name that ends in .wav")]
    NotNamedWav,
}

impl Cause {
    pub(super) fn at(self, path: &Path) -> FileError {
        FileError {
            path: path.to_owned(),
            cause: self,
        }
    }
}

impl From<io::Error> for Cause {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::NotFound => Self::Missing,
            io::ErrorKind::UnexpectedEof => Self::Damaged("it ends too soon".into()),
            _ => Self::Io(error),
        }
    }
}
