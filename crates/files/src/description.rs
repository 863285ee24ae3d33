//! What an audio file's header says.

use std::ops::RangeInclusive;

use super::error::Cause;
use super::metadata::Metadata;
use super::{Coding, Encoding};

/// Wider than the engine's limits, which are checked with their own message. Past these a header
/// is more likely damaged than true, and would ask for absurd buffers.
const SAMPLE_RATES: RangeInclusive<u32> = 1_000..=768_000;
const CHANNELS: RangeInclusive<usize> = 1..=1024;
/// By the bits of WAV's channel mask.
const LOUDSPEAKERS: [&str; 11] = [
    "Left",
    "Right",
    "Centre",
    "LFE",
    "Back left",
    "Back right",
    "Left of centre",
    "Right of centre",
    "Back centre",
    "Side left",
    "Side right",
];

/// All that is known of an audio file besides its samples.
#[derive(Clone, Debug, PartialEq)]
pub struct Description {
    pub sample_rate: u32,
    pub channels: usize,
    pub coding: Coding,
    /// For a lossy format, 32-bit float.
    pub encoding: Encoding,
    /// For showing progress: it may be an estimate.
    pub frames: Option<u64>,
    /// WAV's loudspeaker positions; 0 assigns none.
    pub channel_mask: u32,
    pub metadata: Metadata,
    pub tracks: Tracks,
}

/// A file's audio tracks, and the place in time of the one that is read.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tracks {
    /// One for each track, and empty if it has no name. A format without tracks has none.
    pub names: Vec<String>,
    /// When this track's first sample plays, by the file's clock.
    pub start_seconds: f64,
    /// When the first of all tracks starts, pictures included.
    pub earliest_seconds: f64,
}

impl Description {
    pub fn new(sample_rate: u32, channels: usize, encoding: Encoding) -> Self {
        Self {
            sample_rate,
            channels,
            coding: Coding::Pcm,
            encoding,
            frames: None,
            channel_mask: 0,
            metadata: Metadata::default(),
            tracks: Tracks::default(),
        }
    }

    /// Where the first sample lies on the recorder's or the project's timeline, in seconds.
    pub fn time_stamp(&self) -> Option<f64> {
        Some(self.metadata.time_reference()? as f64 / f64::from(self.sample_rate))
    }

    /// A channel's name in the file, or else its loudspeaker's. It is counted from 0.
    pub fn channel_name(&self, channel: usize) -> String {
        if let Some(name) = self.metadata.channel_name(channel) {
            return printable(name);
        }
        let mask = if (self.channel_mask, self.channels) == (0, 2) {
            0b11
        } else {
            self.channel_mask
        };
        let mut present = (0..)
            .zip(LOUDSPEAKERS)
            .filter(|(bit, _)| mask >> bit & 1 == 1);
        present.nth(channel).map_or("", |(_, name)| name).into()
    }

    pub(crate) fn check(&self) -> Result<(), Cause> {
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

/// A name from a file, fit to be printed on a line.
pub(crate) fn printable(bytes: &[u8]) -> String {
    let text = String::from_utf8_lossy(bytes);
    let letters = text.chars().filter(|letter| !letter.is_control());
    String::from_iter(letters.take(80)).trim().into()
}
