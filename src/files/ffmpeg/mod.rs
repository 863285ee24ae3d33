//! What is left to the FFmpeg on the PATH: reading any other format, and writing videos.

mod decode;
pub(super) mod probe;
mod program;
mod remux;

pub(super) use decode::open;
pub(super) use probe::{Probe, Stream, origin};
pub(super) use program::is_installed;
pub(super) use remux::{Output, Remux, Sound};
