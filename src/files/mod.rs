//! Files as people have them: audio in any common form.
//!
//! Every error names its file. Nothing is written under its final name until it is complete.

// The editor reads and writes whole files; only the command line streams them.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod caf;
mod description;
mod encoding;
mod error;
mod ffmpeg;
#[cfg(feature = "cli")]
mod flac;
mod forms;
#[cfg(any(fuzzing, test))]
pub mod fuzzing;
mod matroska;
mod metadata;
mod mp4;
mod packets;
mod pcm;
mod pending;
mod reader;
pub(crate) mod responses;
mod signature;
mod source;
mod wav;
mod whole;
mod writer;

pub(crate) use description::Description;
pub(crate) use encoding::Encoding;
pub use error::FileError;
pub(crate) use forms::Coding;
pub(crate) use pending::same_file;
pub use pending::{refuse_overwrite, write_bytes};
pub(crate) use reader::{Reader, track_names};
pub use whole::{Audio, read, read_bytes, write};
pub(crate) use whole::{read_all, whole_frames_limit};
pub(crate) use writer::Writer;

/// Frames moved at a time: few system calls, and eight channels still fit the processor's cache.
pub(crate) const CHUNK_FRAMES: usize = 4096;
