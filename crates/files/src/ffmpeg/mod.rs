//! What is left to the FFmpeg on the PATH: reading any other format, and writing videos.

mod decode;
pub(crate) mod probe;
mod program;
mod remux;

pub(crate) use decode::open;
pub(crate) use probe::{Probe, Stream, origin};
pub(crate) use program::is_installed;
pub(crate) use remux::{Output, Remux, Sound};
