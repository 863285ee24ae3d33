//! What an audio file's header says.

use std::ops::RangeInclusive;

use super::Encoding;
use super::error::Cause;

/// Wider than the engine's limits, which are checked with their own message. Past these a header
/// is more likely damaged than true, and would ask for absurd buffers.
const SAMPLE_RATES: RangeInclusive<u32> = 1_000..=768_000;
const CHANNELS: RangeInclusive<usize> = 1..=1024;
/// Where a `bext` chunk keeps its time stamp (EBU Tech 3285).
const TIME_REFERENCE_OFFSET: usize = 338;

/// All that is known of an audio file besides its samples.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Description {
    pub(crate) sample_rate: u32,
    pub(crate) channels: usize,
    /// For a lossy format, 32-bit float.
    pub(crate) encoding: Encoding,
    /// For showing progress: an MP3's is an estimate.
    pub(crate) frames: Option<u64>,
    /// WAV's loudspeaker positions; 0 assigns none.
    pub(crate) channel_mask: u32,
    /// The body of a Broadcast Wave `bext` chunk.
    pub(crate) broadcast: Option<Vec<u8>>,
}

impl Description {
    pub(crate) fn new(sample_rate: u32, channels: usize, encoding: Encoding) -> Self {
        Self {
            sample_rate,
            channels,
            encoding,
            frames: None,
            channel_mask: 0,
            broadcast: None,
        }
    }

    /// Where the first sample lies on the recorder's or the project's timeline, in seconds.
    pub(crate) fn time_stamp(&self) -> Option<f64> {
        let field = self.broadcast.as_ref()?.get(TIME_REFERENCE_OFFSET..)?;
        Some(u64::from_le_bytes(*field.first_chunk()?) as f64 / f64::from(self.sample_rate))
    }

    pub(super) fn check(&self) -> Result<(), Cause> {
        if !SAMPLE_RATES.contains(&self.sample_rate) {
            let rate = self.sample_rate;
            Err(Cause::Unsupported(format!("a sample rate of {rate} Hz")))
        } else if !CHANNELS.contains(&self.channels) {
            let channels = self.channels;
            Err(Cause::Unsupported(format!("audio of {channels} channels")))
        } else {
            Ok(())
        }
    }
}
