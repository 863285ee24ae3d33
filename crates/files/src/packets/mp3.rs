//! MP3 files, whose frames are counted before they are decoded.
//!
//! Symphonia's reader stops at a length that it estimates, or that the first of several joined
//! files states.

use std::fs::File;

use symphonia::core::codecs::audio::{AudioCodecParameters, well_known as id};

use super::codec::{self, Codec};
use super::decoded::Span;
use super::frames::{FrameBlocks, Frames, Shape};
use crate::error::Cause;
use crate::pcm::number;
use crate::source::Opened;

/// Layer III's bit rates in kbit/s, by the header's index, for MPEG-1 and for the lower rates.
const BIT_RATES: [[usize; 14]; 2] = [
    [
        32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320,
    ],
    [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160],
];
const SAMPLE_RATES: [u32; 3] = [44_100, 48_000, 32_000];
/// Every decoder's filter bank adds this many samples to the delay that the encoder states.
const DECODER_DELAY: u64 = 529;
/// The lengths of the fields that the flags of a Xing header announce.
const XING_FIELD_BYTES: [usize; 4] = [4, 4, 100, 4];
/// Where LAME's extension keeps the delay and the padding, in 12 bits each.
const LAME_GAPS_OFFSET: usize = 21;
const VBRI_OFFSET: usize = 36;

fn samples(shape: Shape) -> u64 {
    if SAMPLE_RATES.contains(&shape.sample_rate) {
        1152
    } else {
        576
    }
}

/// The length of a frame's header and side information.
fn preamble_bytes(shape: Shape) -> usize {
    match (samples(shape), shape.channels) {
        (1152, 2) => 36,
        (576, 1) => 13,
        _ => 21,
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
        channels: if mode >> 6 == 3 { 1 } else { 2 },
    };
    let index = usize::from(rates >> 4).checked_sub(1)?;
    let bit_rate = 1000 * BIT_RATES[usize::from(divisor > 1)].get(index)?;
    let bytes = samples(shape) as usize / 8 * bit_rate / shape.sample_rate as usize;
    Some((shape, bytes + usize::from(rates >> 1 & 1)))
}

fn packet(shape: Shape, frame: Vec<u8>) -> Option<Vec<u8>> {
    info(shape, &frame).is_none().then_some(frame)
}

/// What an encoder puts in a first frame that has no sound.
#[derive(Default)]
struct Info {
    frames: Option<u64>,
    /// Samples before and after the recording.
    priming: u64,
    padding: u64,
}

fn info(shape: Shape, frame: &[u8]) -> Option<Info> {
    let field = |bytes: &[u8], at: usize, width| Some(number(bytes.get(at..at + width)?, true));
    if frame.get(VBRI_OFFSET..VBRI_OFFSET + 4) == Some(b"VBRI") {
        return Some(Info::default());
    }
    let xing = frame.get(preamble_bytes(shape)..)?;
    if !xing.starts_with(b"Xing") && !xing.starts_with(b"Info") {
        return None;
    }
    let flags = field(xing, 4, 4)?;
    let mut info = Info {
        frames: field(xing, 8, 4).filter(|&frames| flags & 1 == 1 && frames > 0),
        ..Info::default()
    };
    let present = (0..4).filter(|bit| flags >> bit & 1 == 1);
    let end = 8 + present.map(|bit| XING_FIELD_BYTES[bit]).sum::<usize>();
    if let Some(b"LAME" | b"Lavf" | b"Lavc") = xing.get(end..end + 4)
        && let Some(gaps) = field(xing, end + LAME_GAPS_OFFSET, 3)
    {
        info.priming = (gaps >> 12) + DECODER_DELAY;
        info.padding = (gaps & 0xfff).saturating_sub(DECODER_DELAY);
    }
    Some(info)
}

pub(crate) fn open(file: File) -> Result<Opened, Cause> {
    let unsupported = || Cause::Unsupported("MPEG audio other than ordinary MP3".into());
    let mut frames = Frames::new(file, header)?;
    let (shape, first) = frames.next()?.ok_or_else(unsupported)?;
    let stated = info(shape, &first);
    let count = u64::from(stated.is_none()) + frames.count_rest(shape, packet)?;

    let stated = stated.unwrap_or_default();
    let length =
        |frames: u64| (frames * samples(shape)).saturating_sub(stated.priming + stated.padding);
    let span = Span {
        skip: stated.priming,
        // With more frames than stated, files were joined, and the padding is not at the end.
        limit: (stated.frames == Some(count)).then(|| length(count)),
        // Some encoders count the frame that holds the count.
        promised: stated.frames.map(|frames| length(frames - 1)),
    };
    let mut parameters = AudioCodecParameters::new();
    let codec = Codec::new(parameters.for_codec(id::CODEC_ID_MP3)).ok_or_else(unsupported)?;
    let mut opened = codec::open(
        FrameBlocks::new(frames, packet, codec)?,
        &parameters,
        |_| span,
    )?;
    opened.description.frames = Some(length(count));
    Ok(opened)
}
