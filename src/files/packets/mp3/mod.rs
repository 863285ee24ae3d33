//! MP3 files, whose frames are counted before they are decoded.
//!
//! Symphonia's reader stops at a length that it estimates, or that the first of several joined
//! files states.

mod frames;

use std::fs::File;

use symphonia::core::codecs::audio::{AudioCodecParameters, well_known as id};
use symphonia::core::packet::Packet;
use symphonia::core::units::{Duration, Timestamp};

use self::frames::{Frames, Shape};
use super::codec::Codec;
use super::decoded::{Block, Blocks, Decoded, Span};
use crate::files::error::Cause;
use crate::files::pcm::number;
use crate::files::source::Opened;
use crate::files::{Description, Encoding};

/// Every decoder's filter bank adds this many samples to the delay that the encoder states.
const DECODER_DELAY: u64 = 529;
/// The lengths of the fields that the flags of a Xing header announce.
const XING_FIELD_BYTES: [usize; 4] = [4, 4, 100, 4];
/// Where LAME's extension keeps the delay and the padding, in 12 bits each.
const LAME_GAPS_OFFSET: usize = 21;
const VBRI_OFFSET: usize = 36;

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
    let xing = frame.get(shape.preamble_bytes()..)?;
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

pub(in crate::files) fn open(file: File) -> Result<Opened, Cause> {
    let unsupported = || Cause::Unsupported("MPEG audio other than ordinary MP3".into());
    let mut frames = Frames::new(file)?;
    let (shape, first) = frames.next()?.ok_or_else(unsupported)?;
    let stated = info(shape, &first);
    let mut count = u64::from(stated.is_none());
    while let Some((next, frame)) = frames.next()? {
        if next != shape {
            return Err(Cause::Unsupported("a change of rate or channels".into()));
        }
        count += u64::from(info(shape, &frame).is_none());
    }

    let stated = stated.unwrap_or_default();
    let length =
        |frames: u64| (frames * shape.samples()).saturating_sub(stated.priming + stated.padding);
    let span = Span {
        skip: stated.priming,
        // With more frames than stated, files were joined, and the padding is not at the end.
        limit: (stated.frames == Some(count)).then(|| length(count)),
        // Some encoders count the frame that holds the count.
        promised: stated.frames.map(|frames| length(frames - 1)),
    };
    let codec = Codec::new(AudioCodecParameters::new().for_codec(id::CODEC_ID_MP3));
    let decoded = Decoded::start(Mp3Blocks {
        frames: frames.restart()?,
        codec: codec.ok_or_else(unsupported)?,
    })?;
    let (sample_rate, channels) = decoded.shape();
    let mut description = Description::new(sample_rate, channels, Encoding::Float32);
    description.frames = Some(length(count));
    decoded.open(description, span)
}

struct Mp3Blocks {
    frames: Frames,
    codec: Codec,
}

impl Blocks for Mp3Blocks {
    fn next(&mut self, block: &mut Block) -> Result<bool, Cause> {
        while let Some((shape, frame)) = self.frames.next()? {
            if info(shape, &frame).is_none() {
                let packet = Packet::new(0, Timestamp::ZERO, Duration::new(shape.samples()), frame);
                self.codec.decode(&packet, block)?;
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
