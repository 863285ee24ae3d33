//! Files as people have them: audio in any common form.
//!
//! Every error names its file. Nothing is written under its final name until it is complete.

// The editor reads and writes whole files; only the command line streams them.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod caf;
mod decoded;
mod description;
mod encoding;
mod error;
mod mp4;
mod pcm;
mod pending;
mod reader;
pub(crate) mod responses;
mod wav;
mod whole;

pub(crate) use description::Description;
pub(crate) use encoding::Encoding;
pub use error::FileError;
pub(crate) use pending::same_file;
pub use pending::{refuse_overwrite, write_bytes};
pub(crate) use reader::Reader;
pub(crate) use wav::Writer;
pub(crate) use whole::whole_frames_limit;
pub use whole::{Audio, read, read_bytes, write};

/// Frames moved at a time: few system calls, and eight channels still fit the processor's cache.
pub(crate) const CHUNK_FRAMES: usize = 4096;
