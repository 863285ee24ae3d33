//! Samples that lie one after another in a file, as in WAV and CAF.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use super::error::Cause;
use super::{Description, Encoding};

/// Where a header says the samples are, and how they differ from WAV's.
pub(super) struct Layout {
    pub(super) start: u64,
    pub(super) bytes: u64,
    pub(super) big_endian: bool,
    /// Whether 8-bit integers are signed.
    pub(super) signed_bytes: bool,
    pub(super) fault: Option<String>,
}

/// The fault of a file that holds fewer bytes of audio than it states.
pub(super) fn cut_short(present: u64, stated: u64) -> String {
    let percent = (100.0 * present as f64 / stated as f64).floor();
    format!("it is cut short, at {percent}% of its length")
}

pub(super) struct Samples {
    file: File,
    pub(super) layout: Layout,
    encoding: Encoding,
    frames_left: u64,
    bytes: Vec<u8>,
}

impl Samples {
    /// Also completes the description with the length.
    pub(super) fn new(
        mut file: File,
        description: &mut Description,
        layout: Layout,
    ) -> Result<Self, Cause> {
        let frames = layout.bytes / (description.channels * description.encoding.bytes()) as u64;
        if frames == 0 {
            return Err(Cause::Empty);
        }
        description.frames = Some(frames);
        file.seek(SeekFrom::Start(layout.start))?;
        Ok(Self {
            file,
            layout,
            encoding: description.encoding,
            frames_left: frames,
            bytes: Vec::new(),
        })
    }

    pub(super) fn read(
        &mut self,
        frames: usize,
        channels: &mut [Vec<f32>],
    ) -> Result<usize, Cause> {
        let frames = self.frames_left.min(frames as u64) as usize;
        let width = self.encoding.bytes();
        self.bytes.resize(frames * channels.len() * width, 0);
        self.file.read_exact(&mut self.bytes)?;
        if self.layout.big_endian {
            self.bytes.chunks_exact_mut(width).for_each(<[u8]>::reverse);
        }
        if self.layout.signed_bytes && self.encoding == Encoding::Unsigned8 {
            self.bytes.iter_mut().for_each(|byte| *byte ^= 0x80);
        }
        self.encoding.decode(&self.bytes, channels);
        self.frames_left -= frames as u64;
        Ok(frames)
    }
}

/// An unsigned number of up to eight bytes.
pub(super) fn number(bytes: &[u8], big_endian: bool) -> u64 {
    let push = |number: u64, byte: &u8| number << 8 | u64::from(*byte);
    if big_endian {
        bytes.iter().fold(0, push)
    } else {
        bytes.iter().rfold(0, push)
    }
}
