//! What is left to the FFmpeg on the PATH: reading any other format, and writing videos.

mod decode;
pub(super) mod probe;
mod program;

pub(super) use decode::open;
