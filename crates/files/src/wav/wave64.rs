//! Sony's Wave64: WAV's chunks under GUIDs, with 64-bit sizes.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use super::contents::Contents;
use crate::error::Cause;
use crate::pcm::{cut_short, number};
use crate::source::{Opened, SECOND_RECORDING};

const FIRST_CHUNK: u64 = 40;
/// A GUID, and a size that counts these bytes too.
const HEADER_BYTES: u64 = 24;
const ALIGNMENT: u64 = 8;
/// The GUID of a chunk that WAV has too is its name there, and then this.
const GUID_END: &[u8] = b"\xf3\xac\xd3\x11\x8c\xd1\x00\xc0\x4f\x8e\xdb\x8a";
/// A program that writes to a pipe states about the largest size that it can.
const LEAST_STREAMED_SIZE: u64 = 1 << 62;

pub(crate) fn open(mut file: File) -> Result<Opened, Cause> {
    let length = file.metadata()?.len();
    let (mut contents, mut position) = (Contents::default(), FIRST_CHUNK);
    while position + HEADER_BYTES <= length {
        let mut header = [0; HEADER_BYTES as usize];
        file.seek(SeekFrom::Start(position))?;
        file.read_exact(&mut header)?;
        let name = [header[0], header[1], header[2], header[3]];
        let start = position + HEADER_BYTES;
        let stated = number(&header[16..], false).saturating_sub(HEADER_BYTES);
        let mut size = stated.min(length - start);
        if &header[4..16] == GUID_END && &name == b"data" && contents.data.is_none() {
            if stated == 0 {
                size = length - start;
            } else if size < stated && stated < LEAST_STREAMED_SIZE {
                contents.fault = Some(cut_short(size, stated));
            }
            contents.data = Some(start..start + size);
        } else if &name == b"riff" {
            contents.fault = Some(SECOND_RECORDING.into());
        } else if &header[4..16] == GUID_END && size == stated {
            contents.add(name, size, &mut file)?;
        }
        position = (start + size).next_multiple_of(ALIGNMENT);
    }
    contents.open(file)
}
