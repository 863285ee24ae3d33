//! Files as people have them: audio in any common form.
//!
//! Every error names its file. Nothing is written under its final name until it is complete.

#![allow(missing_docs, reason = "only Anecho's own crates use this one")]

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
mod signature;
mod source;
mod video;
mod wav;
mod whole;
mod writer;

pub use coding::Coding;
pub use description::Description;
pub use destination::{Choice, check_destination};
pub use encoding::Encoding;
pub use error::FileError;
pub use pending::write_bytes;
pub use reader::{Reader, track_names};
pub use replacing::{handle, holds_data, origin_of_take, refuse_other_text, same_file};
pub use video::Replaced;
pub use whole::{Audio, read, read_all, read_bytes, whole_frames_limit, write};
pub use writer::Writer;

/// Frames moved at a time: few system calls, and eight channels still fit the processor's cache.
pub const CHUNK_FRAMES: usize = 4096;
