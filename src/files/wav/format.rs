//! The `fmt ` chunk.

use crate::files::error::Cause;
use crate::files::pcm::number;
use crate::files::{Description, Encoding};

const PCM: u16 = 1;
const FLOAT: u16 = 3;
const A_LAW: u16 = 6;
const MU_LAW: u16 = 7;
const EXTENSIBLE: u16 = 0xfffe;
/// An extensible format's GUID is the plain format's tag, then this.
const GUID_END: [u8; 12] = *b"\x00\x00\x10\x00\x80\x00\x00\xaa\x00\x38\x9b\x71";

pub(super) fn parse(chunk: &[u8], big_endian: bool) -> Result<Description, Cause> {
    let field = |offset: usize, width: usize| match chunk.get(offset..offset + width) {
        Some(bytes) => Ok(number(bytes, big_endian) as u32),
        None => Err(Cause::Damaged("its format chunk is too short".into())),
    };
    let (mut tag, mut channel_mask) = (field(0, 2)? as u16, 0);
    if tag == EXTENSIBLE {
        channel_mask = field(20, 4)?;
        // RIFX writers disagree on whether the GUID is swapped.
        let first = field(24, 4)?;
        tag = u16::try_from(first).unwrap_or(first.swap_bytes() as u16);
    }
    let bits = field(14, 2)?;
    let encoding = match (tag, bits) {
        (PCM, _) => Encoding::integer(bits),
        (FLOAT, 32) => Some(Encoding::Float32),
        (FLOAT, 64) => Some(Encoding::Float64),
        (A_LAW, 8) => Some(Encoding::ALaw),
        (MU_LAW, 8) => Some(Encoding::MuLaw),
        _ => None,
    };
    let encoding = encoding.ok_or_else(|| Cause::Unsupported(name(tag, bits)))?;
    let mut description = Description::new(field(4, 4)?, field(2, 2)? as usize, encoding);
    description.channel_mask = channel_mask;
    description.check()?;
    let (frame_bytes, channels) = (field(12, 2)? as usize, description.channels);
    // Fewer bytes than the samples need can only be a slip in the header. With more, nothing says
    // which end of each word holds the sample, and writers differ.
    if frame_bytes > channels * encoding.bytes() {
        return Err(Cause::Unsupported(format!(
            "padded audio ({channels} samples of {bits} bits in {frame_bytes} bytes)"
        )));
    }
    Ok(description)
}

fn name(tag: u16, bits: u32) -> String {
    match tag {
        PCM => format!("{bits}-bit integer audio"),
        FLOAT => format!("{bits}-bit float audio"),
        0x02 => "Microsoft ADPCM".into(),
        0x11 => "IMA ADPCM".into(),
        0x31 => "GSM 6.10".into(),
        0x50 | 0x55 => "MPEG audio inside WAV".into(),
        _ => format!("WAV format {tag:#06x}"),
    }
}

/// The plain form for mono and stereo, which every program reads, and else the extensible one.
pub(super) fn write(description: &Description) -> Vec<u8> {
    let tag = match description.encoding {
        Encoding::Float32 | Encoding::Float64 => FLOAT,
        Encoding::ALaw => A_LAW,
        Encoding::MuLaw => MU_LAW,
        _ => PCM,
    };
    let extensible = description.channels > 2;
    let bits = 8 * description.encoding.bytes() as u16;
    let frame_bytes = (description.channels * description.encoding.bytes()) as u16;
    let mut chunk = Vec::new();
    chunk.extend(if extensible { EXTENSIBLE } else { tag }.to_le_bytes());
    chunk.extend((description.channels as u16).to_le_bytes());
    chunk.extend(description.sample_rate.to_le_bytes());
    let byte_rate = description.sample_rate.saturating_mul(frame_bytes.into());
    chunk.extend(byte_rate.to_le_bytes());
    chunk.extend(frame_bytes.to_le_bytes());
    chunk.extend(bits.to_le_bytes());
    if extensible {
        chunk.extend(22u16.to_le_bytes());
        chunk.extend(bits.to_le_bytes());
        chunk.extend(description.channel_mask.to_le_bytes());
        chunk.extend(u32::from(tag).to_le_bytes());
        chunk.extend(GUID_END);
    } else if tag != PCM {
        chunk.extend(0u16.to_le_bytes());
    }
    chunk
}
