//! Whole takes. [`Renderer`] runs the engine over one, as `anecho process` does. [`Cleaner`] is
//! `anecho clean`: it lines the reference up with the microphones, and solves for the echo by least
//! squares.
//!
//! Times are in samples of the microphones. A *lag* is how much later a sound lies in the
//! microphones' file than in the reference's.

#![allow(missing_docs, reason = "only Anecho's own crates use this one")]

mod aligned;
mod alignment;
mod cleaner;
mod cores;
mod estimate;
mod gaps;
mod in_memory;
pub mod level;
mod parts;
mod progress;
mod quantile;
mod recordings;
mod regression;
mod render;
mod solver;
mod source;
mod spans;
mod spill;
mod spool;
mod summary;
mod suppress;
mod take;
mod tally;
mod timeline;

pub use self::cleaner::{Cleaned, Cleaner, Jump, Offset};
pub use self::in_memory::InMemory;
pub use self::progress::{Progress, Step, Unseen};
pub use self::recordings::{Channels, Recordings};
pub use self::render::Renderer;
pub use self::source::{CHUNK_FRAMES, Chunk, Source, parts};
pub use self::summary::{Cause, Microphone, Passage, Summary, Trouble};
