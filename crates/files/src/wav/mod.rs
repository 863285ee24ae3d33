//! WAV in its RIFF, RIFX, RF64, Broadcast and Wave64 forms.
//!
//! Symphonia reads neither RIFX, RF64, Wave64 nor a recorder's chunks, and writes nothing.

mod contents;
mod format;
mod padding;
mod read;
mod sizes;
mod stream;
#[cfg(test)]
mod tests;
mod wave64;
mod write;

pub(crate) use read::open;
pub(crate) use stream::open as open_stream;
pub(crate) use wave64::open as open_wave64;
pub(crate) use write::WavWriter;
