//! The header of an uncompressed Core Audio file.
//!
//! Symphonia refuses one that has 8-bit samples, that was cut short, or that ends in a byte of
//! padding, as libsndfile writes them.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use super::error::Cause;
use super::pcm::{Layout, Word, cut_short, number};
use super::{Description, Encoding};

/// The `desc` chunk is always the first, and of one size.
const DESCRIPTION_START: u64 = 20;
const DESCRIPTION_BYTES: usize = 32;
const FLOAT_FLAG: u64 = 1;
const LITTLE_ENDIAN_FLAG: u64 = 2;
/// A `data` chunk counts its edits before the samples start.
const EDIT_COUNT_BYTES: u64 = 4;

/// Leaves the file at its samples. `None`, with the file rewound, if the audio is compressed.
pub(crate) fn header(file: &mut File) -> Result<Option<(Description, Layout)>, Cause> {
    let desc: [u8; DESCRIPTION_BYTES] = bytes_at(file, DESCRIPTION_START)?;
    let [flags, frame_bytes, channels, bits] =
        [12, 16, 24, 28].map(|offset| number(&desc[offset..offset + 4], true));
    let encoding = match (&desc[8..12], flags & FLOAT_FLAG, bits) {
        (b"lpcm", 0, _) => Encoding::integer(bits as u32),
        (b"lpcm", _, 32) => Some(Encoding::Float32),
        (b"lpcm", _, 64) => Some(Encoding::Float64),
        (b"alaw", ..) => Some(Encoding::ALaw),
        (b"ulaw", ..) => Some(Encoding::MuLaw),
        _ => {
            file.rewind()?;
            return Ok(None);
        }
    };
    let encoding = encoding
        .filter(|encoding| frame_bytes == channels * encoding.bytes() as u64)
        .ok_or_else(|| {
            Cause::Unsupported(format!(
                "audio with {channels} samples of {bits} bits in {frame_bytes} bytes"
            ))
        })?;
    let sample_rate = f64::from_bits(number(&desc[..8], true)).round() as u32;
    let description = Description::new(sample_rate, channels as usize, encoding);
    description.check()?;

    let mut position = DESCRIPTION_START + DESCRIPTION_BYTES as u64;
    let length = file.metadata()?.len();
    let size = loop {
        let chunk: [u8; 12] = bytes_at(file, position)?;
        let size = number(&chunk[4..], true);
        position += chunk.len() as u64;
        if chunk.starts_with(b"data") {
            break size;
        }
        position += size.min(length);
    };
    let start = position + EDIT_COUNT_BYTES;
    let (stated, present) = (
        size.saturating_sub(EDIT_COUNT_BYTES),
        length.saturating_sub(start),
    );
    file.seek(SeekFrom::Start(start))?;
    let layout = Layout {
        bytes: Some(stated.min(present)),
        big_endian: flags & LITTLE_ENDIAN_FLAG == 0,
        signed_bytes: true,
        word: Word::whole(encoding),
        // A size of -1 means that the audio runs to the end of the file.
        fault: (size != u64::MAX && present < stated).then(|| cut_short(present, stated)),
    };
    Ok(Some((description, layout)))
}

fn bytes_at<const N: usize>(file: &mut File, position: u64) -> Result<[u8; N], Cause> {
    let mut bytes = [0; N];
    file.seek(SeekFrom::Start(position))?;
    file.read_exact(&mut bytes)?;
    Ok(bytes)
}
