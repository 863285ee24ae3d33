//! Samples that lie one after another, as in WAV and CAF, in a file or in a pipe.

use std::io::Read;

use super::error::Cause;
use super::source::{Opened, Source};
use super::{Description, Encoding};

/// How many samples there are, and how they differ from those of a plain WAV file.
pub(crate) struct Layout {
    /// `None` if they run to the end of a stream.
    pub(crate) bytes: Option<u64>,
    pub(crate) big_endian: bool,
    /// Whether 8-bit integers are signed.
    pub(crate) signed_bytes: bool,
    pub(crate) word: Word,
    pub(crate) fault: Option<String>,
}

/// The bytes that hold one sample.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Word {
    pub(crate) bytes: usize,
    /// How many of them lie below the sample's least significant one.
    pub(crate) below: usize,
    /// The value that stands for full scale, once decoded.
    pub(crate) full_scale: f32,
}

impl Word {
    pub(crate) fn whole(encoding: Encoding) -> Self {
        Self::topped_by(encoding, encoding.bytes())
    }

    /// A word of `bytes` whose most significant ones are the sample.
    pub(crate) fn topped_by(encoding: Encoding, bytes: usize) -> Self {
        Self {
            bytes,
            below: bytes - encoding.bytes(),
            full_scale: 1.0,
        }
    }
}

/// The fault of a file that holds fewer bytes of audio than it states.
pub(crate) fn cut_short(present: u64, stated: u64) -> String {
    let percent = (100.0 * present as f64 / stated as f64).floor();
    format!("it is cut short, at {percent}% of its length")
}

/// `input` stands at the first sample.
pub(crate) fn open(
    input: impl Read + Send + 'static,
    mut description: Description,
    layout: Layout,
) -> Result<Opened, Cause> {
    let frame_bytes = (description.channels * layout.word.bytes) as u64;
    description.frames = layout.bytes.map(|bytes| bytes / frame_bytes);
    if description.frames == Some(0) {
        return Err(Cause::Empty);
    }
    let samples = Samples {
        input: Box::new(input),
        layout,
        encoding: description.encoding,
        bytes_read: 0,
        bytes: Vec::new(),
    };
    Ok(Opened::new(description, samples))
}

struct Samples {
    input: Box<dyn Read + Send>,
    layout: Layout,
    encoding: Encoding,
    bytes_read: u64,
    bytes: Vec<u8>,
}

impl Source for Samples {
    fn read(&mut self, frames: usize, channels: &mut [Vec<f32>]) -> Result<usize, Cause> {
        let (word, width) = (self.layout.word, self.encoding.bytes());
        let frame_bytes = channels.len() * word.bytes;
        let left = self.layout.bytes.unwrap_or(u64::MAX) - self.bytes_read;
        let wanted = left.min((frames * frame_bytes) as u64);
        self.bytes.clear();
        self.bytes.reserve(wanted as usize);
        let count = (&mut self.input)
            .take(wanted)
            .read_to_end(&mut self.bytes)?;
        self.bytes_read += count as u64;
        if let Some(stated) = self.layout.bytes.filter(|_| (count as u64) < wanted) {
            self.layout.fault = Some(cut_short(self.bytes_read, stated));
        }
        if self.bytes_read < frame_bytes as u64 && (count as u64) < wanted {
            return Err(Cause::Empty);
        }

        let frames = count / frame_bytes;
        if self.layout.big_endian {
            (self.bytes.chunks_exact_mut(word.bytes)).for_each(<[u8]>::reverse);
        }
        if word.bytes > width {
            for index in 0..frames * channels.len() {
                let start = index * word.bytes + word.below;
                self.bytes.copy_within(start..start + width, index * width);
            }
        }
        self.bytes.truncate(frames * channels.len() * width);
        if self.layout.signed_bytes && self.encoding == Encoding::Unsigned8 {
            self.bytes.iter_mut().for_each(|byte| *byte ^= 0x80);
        }
        self.encoding.decode(&self.bytes, channels);
        if word.full_scale != 1.0 {
            for channel in channels {
                (channel.iter_mut().rev().take(frames)).for_each(|x| *x /= word.full_scale);
            }
        }
        Ok(frames)
    }

    fn fault(&self) -> Option<String> {
        self.layout.fault.clone()
    }
}

/// An unsigned number of up to eight bytes.
pub(crate) fn number(bytes: &[u8], big_endian: bool) -> u64 {
    let push = |number: u64, byte: &u8| number << 8 | u64::from(*byte);
    if big_endian {
        bytes.iter().fold(0, push)
    } else {
        bytes.iter().rfold(0, push)
    }
}
