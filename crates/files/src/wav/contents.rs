//! What the chunks of a WAV file hold, whatever their framing.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use super::format::{self, Format, Storage};
use super::padding;
use crate::description::printable;
use crate::error::Cause;
use crate::metadata::{self, Metadata};
use crate::packets;
use crate::pcm::{self, Layout};
use crate::source::{Opened, SECOND_RECORDING};

/// A format chunk has at most this many bytes after its first 18.
const MAX_FORMAT_BYTES: u64 = 1 << 16;
/// A chunk's name and size, which count against the limit so that empty chunks do too.
const CHUNK_HEADER_BYTES: u64 = 8;
/// Chunks with no numbers in them, which are the same in either byte order.
const TEXT_CHUNKS: [&[u8; 4]; 5] = [b"iXML", b"axml", b"_PMX", b"id3 ", b"ID3 "];

#[derive(Default)]
pub(super) struct Contents {
    pub(super) big_endian: bool,
    pub(super) format: Option<Format>,
    pub(super) metadata: Metadata,
    metadata_bytes: u64,
    /// Where the samples lie in a file.
    pub(super) data: Option<Range<u64>>,
    pub(super) fault: Option<String>,
}

impl Contents {
    /// Takes a chunk other than the samples. What is not wanted of `body` is left unread.
    pub(super) fn add(&mut self, name: [u8; 4], size: u64, body: impl Read) -> Result<(), Cause> {
        if &name == b"fmt " && self.format.is_none() {
            let body = bytes(body, size.min(MAX_FORMAT_BYTES))?;
            self.format = Some(format::parse(&body, self.big_endian)?);
        } else if &name == b"RIFF" || &name == b"data" {
            self.fault = Some(SECOND_RECORDING.into());
        } else if name == metadata::ORIGIN_CHUNK {
            self.metadata.origin = Some(printable(&bytes(body, size.min(MAX_FORMAT_BYTES))?));
        } else if Metadata::carries(&name) && (!self.big_endian || TEXT_CHUNKS.contains(&&name)) {
            let total = (self.metadata_bytes + CHUNK_HEADER_BYTES).saturating_add(size);
            if total <= metadata::MAX_BYTES {
                self.metadata.chunks.push((name, bytes(body, size)?));
                self.metadata_bytes = total;
            } else {
                self.metadata.is_partial = true;
            }
        }
        Ok(())
    }

    pub(super) fn open(self, mut file: File) -> Result<Opened, Cause> {
        let missing = |what: &str| Cause::Damaged(format!("it has no {what} chunk"));
        let format = self.format.ok_or_else(|| missing("format"))?;
        let data = self.data.ok_or_else(|| missing("data"))?;
        let (mut description, mut fault) = (format.description, self.fault);
        description.metadata = self.metadata;
        let size = data.end - data.start;
        file.seek(SeekFrom::Start(data.start))?;
        let word = match format.storage {
            Storage::Adpcm(kind, block_bytes) => {
                let blocks = file.take(size);
                return packets::open_adpcm(blocks, description, (kind, block_bytes), fault);
            }
            Storage::Words(word) => word,
            Storage::Padded(padded) => {
                let found = padding::examine((&mut file).take(size), padded, self.big_endian)?;
                file.seek(SeekFrom::Start(data.start))?;
                description.encoding = found.encoding;
                fault = fault.or(found.doubt.map(String::from));
                found.word
            }
        };
        let layout = Layout {
            bytes: Some(size),
            big_endian: self.big_endian,
            signed_bytes: false,
            word,
            fault,
        };
        pcm::open(file, description, layout)
    }
}

fn bytes(mut input: impl Read, count: u64) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; count as usize];
    input.read_exact(&mut bytes)?;
    Ok(bytes)
}
