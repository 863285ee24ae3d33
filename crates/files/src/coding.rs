//! The codecs, by name.

use std::fmt;

/// How a track's samples are coded.
#[derive(Clone, Debug, PartialEq)]
pub enum Coding {
    Pcm,
    Adpcm,
    Flac,
    Alac,
    Mp3,
    Aac,
    Vorbis,
    Opus,
    /// One that FFmpeg decodes, by its name there.
    Other(String),
}

impl fmt::Display for Coding {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Other(name) => f.pad(name),
            Self::Vorbis | Self::Opus => f.pad(&format!("{self:?}")),
            _ => f.pad(&format!("{self:?}").to_uppercase()),
        }
    }
}
