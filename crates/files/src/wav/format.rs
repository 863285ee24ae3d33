//! The `fmt ` chunk.

use super::padding::Padded;
use crate::error::Cause;
use crate::packets::Adpcm;
use crate::pcm::{Word, number};
use crate::{Description, Encoding};

const PCM: u16 = 1;
const MICROSOFT_ADPCM: u16 = 2;
const FLOAT: u16 = 3;
const A_LAW: u16 = 6;
const MU_LAW: u16 = 7;
const IMA_ADPCM: u16 = 0x11;
const EXTENSIBLE: u16 = 0xfffe;
/// An extensible format's GUID is the plain format's tag, then this.
const GUID_END: [u8; 12] = *b"\x00\x00\x10\x00\x80\x00\x00\xaa\x00\x38\x9b\x71";
/// The same for Ambisonic B-format, whose samples are stored alike.
const AMBISONIC_GUID_END: [u8; 12] = *b"\x21\x07\xd3\x11\x86\x44\xc8\xc1\xca\x00\x00\x00";
/// Cool Edit marks floats on the scale of 16-bit integers as 32-bit PCM with these extra bytes.
const SCALED_FLOAT_MARK: &[u8] = b"\x02\0\x01\0";

pub(super) struct Format {
    pub(super) description: Description,
    pub(super) storage: Storage,
}

pub(super) enum Storage {
    Words(Word),
    Padded(Padded),
    /// With the bytes of a block.
    Adpcm(Adpcm, usize),
}

pub(super) fn parse(chunk: &[u8], big_endian: bool) -> Result<Format, Cause> {
    let field = |offset: usize, width: usize| match chunk.get(offset..offset + width) {
        Some(bytes) => Ok(number(bytes, big_endian) as u32),
        None => Err(Cause::Damaged("its format chunk is too short".into())),
    };
    let (mut tag, bits, frame_bytes) = (field(0, 2)? as u16, field(14, 2)?, field(12, 2)? as usize);
    let mut description = Description::new(field(4, 4)?, field(2, 2)? as usize, Encoding::Int16);
    description.check()?;
    let mut valid_bits = None;
    if tag == EXTENSIBLE {
        valid_bits = Some(field(18, 2)?);
        description.channel_mask = field(20, 4)?;
        // RIFX writers disagree on whether the GUID is swapped.
        let first = field(24, 4)?;
        tag = u16::try_from(first).unwrap_or(first.swap_bytes() as u16);
        let is_end = |end: &[u8; 12]| chunk.get(32..40) == Some(&end[4..]);
        if ![GUID_END, AMBISONIC_GUID_END].iter().any(is_end) {
            return Err(Cause::Unsupported("WAV of an unknown subformat".into()));
        }
    }
    let word_bytes = Some(frame_bytes / description.channels)
        .filter(|&bytes| bytes * description.channels == frame_bytes && bytes <= 8);
    let whole = |encoding| (encoding, Storage::Words(Word::whole(encoding)));
    let adpcm = |kind| (Encoding::Int16, Storage::Adpcm(kind, frame_bytes));
    let (encoding, storage) = match (tag, bits) {
        (PCM, 32) if chunk.get(16..) == Some(SCALED_FLOAT_MARK) => {
            let mut word = Word::whole(Encoding::Float32);
            word.full_scale = 32_768.0;
            (Encoding::Float32, Storage::Words(word))
        }
        (PCM, 1..=64) => integers(bits, valid_bits, word_bytes.unwrap_or(0)),
        (FLOAT, 32) => whole(Encoding::Float32),
        (FLOAT, 64) => whole(Encoding::Float64),
        (A_LAW, 8) => whole(Encoding::ALaw),
        (MU_LAW, 8) => whole(Encoding::MuLaw),
        (MICROSOFT_ADPCM, 4) => adpcm(Adpcm::Microsoft),
        (IMA_ADPCM, 4) => adpcm(Adpcm::Ima),
        _ => return Err(Cause::Unsupported(name(tag, bits))),
    };
    description.encoding = encoding;
    if tag != PCM && matches!(storage, Storage::Words(word) if word_bytes > Some(word.bytes)) {
        return Err(Cause::Unsupported(format!("padded {}", name(tag, bits))));
    }
    Ok(Format {
        description,
        storage,
    })
}

/// A word too small for its sample can only be a slip in the header.
fn integers(bits: u32, valid_bits: Option<u32>, word_bytes: usize) -> (Encoding, Storage) {
    let padded = |sample, word_bytes, is_extensible| {
        let padded = Padded {
            sample,
            word_bytes,
            is_extensible,
        };
        (sample, Storage::Padded(padded))
    };
    match Encoding::integer(bits) {
        Some(Encoding::Int32) if valid_bits == Some(24) => padded(Encoding::Int24, 4, true),
        Some(sample) if word_bytes > sample.bytes() => padded(sample, word_bytes, false),
        Some(sample) => (sample, Storage::Words(Word::whole(sample))),
        // The engine's floats hold fewer bits than the top 32.
        None => {
            let bytes = word_bytes.max(bits.div_ceil(8) as usize);
            let word = Word::topped_by(Encoding::Int32, bytes);
            (Encoding::Int32, Storage::Words(word))
        }
    }
}

fn name(tag: u16, bits: u32) -> String {
    match tag {
        PCM => format!("{bits}-bit integer audio"),
        FLOAT => format!("{bits}-bit float audio"),
        MICROSOFT_ADPCM | IMA_ADPCM => format!("{bits}-bit ADPCM"),
        0x31 => "GSM 6.10".into(),
        0x50 | 0x55 => "MPEG audio inside WAV".into(),
        0x2000 => "Dolby Digital inside WAV".into(),
        _ => format!("compressed WAV of type {tag:#06x}"),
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
