//! Files as people have them: audio in any common form.
//!
//! Every error names its file. Nothing is written under its final name until it is complete.

// The editor reads and writes whole files; only the command line streams them.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod caf;
mod coding;
mod description;
mod destination;
mod encoding;
mod error;
mod ffmpeg;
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
mod replacing;
pub(crate) mod responses;
mod signature;
mod source;
mod video;
mod wav;
mod whole;
mod writer;

pub(crate) use coding::Coding;
pub(crate) use description::Description;
pub(crate) use destination::{Choice, check_destination};
pub(crate) use encoding::Encoding;
pub use error::FileError;
pub use pending::write_bytes;
pub(crate) use reader::{Reader, track_names};
pub(crate) use replacing::{handle, holds_data, origin_of_take, refuse_other_text, same_file};
pub(crate) use video::Replaced;
pub use whole::{Audio, read, read_bytes, write};
pub(crate) use whole::{read_all, whole_frames_limit};
pub(crate) use writer::Writer;

/// Frames moved at a time: few system calls, and eight channels still fit the processor's cache.
pub(crate) const CHUNK_FRAMES: usize = 4096;
