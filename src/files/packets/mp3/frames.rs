//! Finds the frames of an MP3 file among its tags.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use crate::files::pcm::number;
use crate::files::signature::id3_bytes;

/// Layer III's bit rates in kbit/s, by the header's index, for MPEG-1 and for the lower rates.
const BIT_RATES: [[usize; 14]; 2] = [
    [
        32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320,
    ],
    [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160],
];
const SAMPLE_RATES: [usize; 3] = [44_100, 48_000, 32_000];
/// Two of the longest frames and the header of a third.
const LOOKAHEAD_BYTES: usize = 2 * 1441 + 4;
const ID3_V1_BYTES: u64 = 128;
const APE_HEADER_BYTES: u64 = 32;

/// What every frame of one recording has in common.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Shape {
    sample_rate: usize,
    mono: bool,
}

impl Shape {
    fn is_mpeg_1(self) -> bool {
        SAMPLE_RATES.contains(&self.sample_rate)
    }

    pub(super) fn samples(self) -> u64 {
        if self.is_mpeg_1() { 1152 } else { 576 }
    }

    /// The length of a frame's header and side information.
    pub(super) fn preamble_bytes(self) -> usize {
        match (self.is_mpeg_1(), self.mono) {
            (true, false) => 36,
            (false, true) => 13,
            _ => 21,
        }
    }
}

/// The shape and the length of the Layer III frame that starts `bytes`, if one seems to.
fn header(bytes: &[u8]) -> Option<(Shape, usize)> {
    let &[0xff, kind, rates, mode] = bytes.first_chunk()? else {
        return None;
    };
    let divisor = match kind & 0xfe {
        0xfa => 1,
        0xf2 => 2,
        0xe2 => 4,
        _ => return None,
    };
    let shape = Shape {
        sample_rate: SAMPLE_RATES.get(usize::from(rates >> 2 & 3))? / divisor,
        mono: mode >> 6 == 3,
    };
    let index = usize::from(rates >> 4).checked_sub(1)?;
    let bit_rate = 1000 * BIT_RATES[usize::from(divisor > 1)].get(index)?;
    let bytes = shape.samples() as usize / 8 * bit_rate / shape.sample_rate;
    Some((shape, bytes + usize::from(rates >> 1 & 1)))
}

/// The length of the tag that starts `bytes`, if one does.
fn tag_bytes(bytes: &[u8]) -> Option<u64> {
    const IS_HEADER: u8 = 0x20;
    if bytes.starts_with(b"APETAGEX") {
        let follows = bytes.get(23)? & IS_HEADER != 0;
        return Some(APE_HEADER_BYTES + u64::from(follows) * number(&bytes[12..16], false));
    }
    id3_bytes(bytes).or(bytes.starts_with(b"TAG").then_some(ID3_V1_BYTES))
}

pub(super) struct Frames {
    input: BufReader<File>,
    /// The file's bytes from the current place on.
    ahead: Vec<u8>,
    /// The last frame's shape, unless stray bytes have come since.
    previous: Option<Shape>,
    has_started: bool,
    /// The places between frames at which something lay that is neither a frame nor a tag.
    pub(super) breaks: u64,
}

impl Frames {
    pub(super) fn new(mut file: File) -> io::Result<Self> {
        file.rewind()?;
        Ok(Self {
            input: BufReader::new(file),
            ahead: Vec::new(),
            previous: None,
            has_started: false,
            breaks: 0,
        })
    }

    pub(super) fn restart(self) -> io::Result<Self> {
        Self::new(self.input.into_inner())
    }

    pub(super) fn next(&mut self) -> io::Result<Option<(Shape, Vec<u8>)>> {
        let mut has_strayed = false;
        loop {
            let wanted = LOOKAHEAD_BYTES - self.ahead.len();
            ((&mut self.input).take(wanted as u64)).read_to_end(&mut self.ahead)?;
            if self.ahead.is_empty() {
                return Ok(None);
            } else if let Some((shape, bytes)) = self.frame() {
                self.breaks += u64::from(has_strayed && self.has_started);
                (self.previous, self.has_started) = (Some(shape), true);
                return Ok(Some((shape, self.ahead.drain(..bytes).collect())));
            } else if let Some(bytes) = tag_bytes(&self.ahead).filter(|_| !has_strayed) {
                let held = bytes.min(self.ahead.len() as u64);
                self.ahead.drain(..held as usize);
                self.input.seek(SeekFrom::Current((bytes - held) as i64))?;
            } else {
                let stray = 1 + self.ahead[1..].iter().take_while(|&&b| b != 0xff).count();
                self.ahead.drain(..stray);
                (self.previous, has_strayed) = (None, true);
            }
        }
    }

    /// The frame at the current place. Any data holds headers by chance, so one that does not
    /// continue a run must be followed by two more, or by the end.
    fn frame(&self) -> Option<(Shape, usize)> {
        let (shape, bytes) = header(&self.ahead)?;
        let mut rest = self.ahead.get(bytes..)?;
        if self.previous != Some(shape) {
            for _ in 0..2 {
                if rest.is_empty() || tag_bytes(rest).is_some() {
                    break;
                }
                let (_, bytes) = header(rest).filter(|(next, _)| *next == shape)?;
                rest = rest.get(bytes..).unwrap_or_default();
            }
        }
        Some((shape, bytes))
    }
}
