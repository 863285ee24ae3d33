//! Bare AAC, in which each frame has a header of its own (ISO/IEC 14496-3, annex 1.A).
//!
//! Symphonia's reader heeds only the first header, and passes over damage without a word.

use std::fs::File;

use symphonia::core::audio::Channels;
use symphonia::core::codecs::audio::{AudioCodecParameters, well_known as id};

use super::codec::{self, Codec};
use super::decoded::Span;
use super::frames::{FrameBlocks, Frames, Shape};
use crate::error::Cause;
use crate::pcm::number;
use crate::source::Opened;

const SAMPLE_RATES: [u32; 13] = [
    96_000, 88_200, 64_000, 48_000, 44_100, 32_000, 24_000, 22_050, 16_000, 12_000, 11_025, 8000,
    7350,
];
const HEADER_BYTES: usize = 7;
const CHECKSUM_BYTES: usize = 2;
const LOW_COMPLEXITY: u64 = 1;

/// The shape and the length of the frame that starts `bytes`, if one seems to, and it holds one
/// block of AAC-LC.
fn header(bytes: &[u8]) -> Option<(Shape, usize)> {
    let header = number(bytes.get(..HEADER_BYTES)?, true);
    let field = |start: u32, bits: u32| header >> (56 - start - bits) & ((1 << bits) - 1);
    let shape = Shape {
        sample_rate: *SAMPLE_RATES.get(field(18, 4) as usize)?,
        channels: field(23, 3) as usize,
    };
    let is_frame = field(0, 12) == 0xfff && field(13, 2) == 0;
    let is_plain = field(16, 2) == LOW_COMPLEXITY && field(54, 2) == 0;
    let length = field(30, 13) as usize;
    (is_frame && is_plain && length > HEADER_BYTES + CHECKSUM_BYTES).then_some((shape, length))
}

fn packet(_: Shape, mut frame: Vec<u8>) -> Option<Vec<u8>> {
    let has_checksum = frame[1] & 1 == 0;
    frame.drain(..HEADER_BYTES + CHECKSUM_BYTES * usize::from(has_checksum));
    Some(frame)
}

pub(crate) fn open(file: File) -> Result<Opened, Cause> {
    const FRAME_SAMPLES: u64 = 1024;
    let unsupported = || Cause::Unsupported("this kind of AAC".into());
    let mut frames = Frames::new(file, header)?;
    let (shape, _) = frames.next()?.ok_or_else(unsupported)?;
    let count = 1 + frames.count_rest(shape, packet)?;
    let mut parameters = AudioCodecParameters::new();
    parameters
        .for_codec(id::CODEC_ID_AAC)
        .with_sample_rate(shape.sample_rate)
        .with_channels(Channels::Discrete(shape.channels as u16));
    let codec = Codec::new(&parameters).ok_or_else(unsupported)?;
    let blocks = FrameBlocks::new(frames, packet, codec)?;
    codec::open(blocks, &parameters, |_| Span {
        promised: Some(count * FRAME_SAMPLES),
        ..Span::default()
    })
}
