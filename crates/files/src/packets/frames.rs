//! Finds the frames of an MP3 or bare AAC file among its tags, and decodes them.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use super::codec::Codec;
use super::decoded::{Block, Blocks};
use crate::error::Cause;
use crate::pcm::number;
use crate::signature::id3_bytes;
use crate::source::CHANGE_OF_FORM;

/// Two of the longest frames, which are AAC's, and the header of a third.
const LOOKAHEAD_BYTES: usize = 2 * 8191 + 7;
const ID3_V1_BYTES: u64 = 128;
const APE_HEADER_BYTES: u64 = 32;

/// What every frame of one recording has in common.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Shape {
    pub(super) sample_rate: u32,
    pub(super) channels: usize,
}

/// Gives the shape and the length of the frame that starts some bytes, if one seems to.
type Header = fn(&[u8]) -> Option<(Shape, usize)>;
/// Gives what the decoder takes of a frame, unless that holds no sound.
type Packet = fn(Shape, Vec<u8>) -> Option<Vec<u8>>;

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
    header: Header,
    /// The file's bytes from the current place on.
    ahead: Vec<u8>,
    /// The last frame's shape, unless stray bytes have come since.
    previous: Option<Shape>,
    has_started: bool,
    /// The places between frames at which something lay that is neither a frame nor a tag.
    breaks: u64,
}

impl Frames {
    pub(super) fn new(mut file: File, header: Header) -> io::Result<Self> {
        file.rewind()?;
        Ok(Self {
            input: BufReader::new(file),
            header,
            ahead: Vec::new(),
            previous: None,
            has_started: false,
            breaks: 0,
        })
    }

    /// How many of the remaining frames hold sound. All must have this `shape`.
    pub(super) fn count_rest(&mut self, shape: Shape, packet: Packet) -> Result<u64, Cause> {
        let mut count = 0;
        while let Some((next, frame)) = self.next()? {
            if next != shape {
                return Err(Cause::Unsupported(CHANGE_OF_FORM.into()));
            }
            count += u64::from(packet(shape, frame).is_some());
        }
        Ok(count)
    }

    pub(super) fn next(&mut self) -> io::Result<Option<(Shape, Vec<u8>)>> {
        let mut stray_bytes = 0;
        loop {
            let wanted = LOOKAHEAD_BYTES - self.ahead.len();
            ((&mut self.input).take(wanted as u64)).read_to_end(&mut self.ahead)?;
            if self.ahead.is_empty() {
                // More than a cut frame or an unknown tag is sound of a kind that was not known.
                self.breaks += u64::from(stray_bytes > LOOKAHEAD_BYTES);
                return Ok(None);
            } else if let Some((shape, bytes)) = self.frame() {
                self.breaks += u64::from(stray_bytes > 0 && self.has_started);
                (self.previous, self.has_started) = (Some(shape), true);
                return Ok(Some((shape, self.ahead.drain(..bytes).collect())));
            } else if let Some(bytes) = tag_bytes(&self.ahead).filter(|_| stray_bytes == 0) {
                let held = bytes.min(self.ahead.len() as u64);
                self.ahead.drain(..held as usize);
                self.input.seek(SeekFrom::Current((bytes - held) as i64))?;
            } else {
                let stray = 1 + self.ahead[1..].iter().take_while(|&&b| b != 0xff).count();
                self.ahead.drain(..stray);
                (self.previous, stray_bytes) = (None, stray_bytes + stray);
            }
        }
    }

    /// The frame at the current place. Any data holds headers by chance, so one that does not
    /// continue a run must be followed by two more, or by the end.
    fn frame(&self) -> Option<(Shape, usize)> {
        let (shape, bytes) = (self.header)(&self.ahead)?;
        let mut rest = self.ahead.get(bytes..)?;
        if self.previous != Some(shape) {
            for _ in 0..2 {
                if rest.is_empty() || tag_bytes(rest).is_some() {
                    break;
                }
                let (_, bytes) = (self.header)(rest).filter(|(next, _)| *next == shape)?;
                rest = rest.get(bytes..).unwrap_or_default();
            }
        }
        Some((shape, bytes))
    }
}

pub(super) struct FrameBlocks {
    frames: Frames,
    packet: Packet,
    codec: Codec,
}

impl FrameBlocks {
    /// From the start of the file, wherever `frames` stands.
    pub(super) fn new(frames: Frames, packet: Packet, codec: Codec) -> io::Result<Self> {
        Ok(Self {
            frames: Frames::new(frames.input.into_inner(), frames.header)?,
            packet,
            codec,
        })
    }
}

impl Blocks for FrameBlocks {
    fn next(&mut self, block: &mut Block) -> Result<bool, Cause> {
        while let Some((shape, frame)) = self.frames.next()? {
            if let Some(packet) = (self.packet)(shape, frame) {
                self.codec.decode_bytes(packet, 0, block)?;
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn fault(&self) -> Option<String> {
        let fault = "it is damaged in places, so some sound may be missing and the rest early";
        (self.frames.breaks > 0).then(|| fault.into())
    }
}
