//! WAV in its RIFF, RIFX, RF64 and Broadcast forms.
//!
//! Symphonia reads neither RIFX nor RF64 nor a time stamp, and writes nothing.

mod format;
mod read;
#[cfg(test)]
mod tests;
mod write;

pub(super) use read::header;
pub(crate) use write::Writer;

/// In a 32-bit size field: the size is in RF64's `ds64` chunk, or was not known.
const SIZE_ELSEWHERE: u32 = u32::MAX;
