//! Finds the samples among a WAV file's chunks, whose sizes cannot always be believed.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use super::SIZE_ELSEWHERE;
use super::format;
use crate::files::Description;
use crate::files::error::Cause;
use crate::files::pcm::{Layout, cut_short, number};

/// No `fmt `, `ds64` or `bext` chunk that a recorder writes comes near this.
const MAX_HEADER_CHUNK_BYTES: u64 = 1 << 20;
/// Fewer stray bytes than this after the audio are padding or a tag, not a lost part of the take.
const STRAY_BYTES: u64 = 4096;
/// Programs that write to a pipe state a size of about 2 GB, or 4 GB.
const STREAMING_SIZES: std::ops::RangeInclusive<u64> = 0x7fff_0000..=0x8000_0000;

#[derive(Clone, Copy)]
struct Chunk {
    name: [u8; 4],
    start: u64,
    size: u64,
}

struct Chunks<'a> {
    file: &'a mut File,
    length: u64,
    big_endian: bool,
}

impl Chunks<'_> {
    fn bytes(&mut self, start: u64, count: u64) -> Result<Vec<u8>, Cause> {
        let mut bytes = vec![0; count.min(MAX_HEADER_CHUNK_BYTES) as usize];
        self.file.seek(SeekFrom::Start(start))?;
        self.file.read_exact(&mut bytes)?;
        Ok(bytes)
    }

    /// The chunk at `position`, if what lies there looks like one.
    fn at(&mut self, position: u64) -> Option<Chunk> {
        let header = self.bytes(position, 8).ok()?;
        let (name, size) = header.split_first_chunk()?;
        let chunk = Chunk {
            name: *name,
            start: position + 8,
            size: number(size, self.big_endian),
        };
        let fits = name == b"data" || chunk.start + chunk.size <= self.length;
        (fits && name.iter().all(|byte| (b' '..=b'~').contains(byte))).then_some(chunk)
    }

    /// A chunk of odd size should be followed by a byte of padding, which some writers omit.
    fn after(&mut self, chunk: Chunk) -> Option<Chunk> {
        let end = chunk.start.checked_add(chunk.size)?;
        self.at(end)
            .filter(|next| chunk.size.is_multiple_of(2) || next.name[0] != b' ')
            .or_else(|| self.at(end.checked_add(chunk.size % 2)?))
    }

    /// How many bytes of audio there really are, and what is wrong if that is in doubt.
    fn audio_bytes(&mut self, data: Chunk) -> (u64, Option<String>) {
        let present = self.length - data.start;
        if data.size > present {
            let streamed =
                data.size == u64::from(SIZE_ELSEWHERE) || STREAMING_SIZES.contains(&data.size);
            return (present, (!streamed).then(|| cut_short(present, data.size)));
        }
        let stray = present - data.size;
        if self.after(data).is_some() {
            (data.size, None)
        } else if data.size == 0
            || data.size == u64::from(SIZE_ELSEWHERE)
            || (STREAMING_SIZES.contains(&data.size) && stray > 1)
        {
            (present, None)
        } else if stray >> 32 > 0 {
            // A writer without RF64 went past 4 GB, and the size wrapped round.
            (data.size + (stray >> 32 << 32), None)
        } else {
            let fault = format!("{stray} bytes lie past the end that its header states");
            (data.size, (stray >= STRAY_BYTES).then_some(fault))
        }
    }
}

pub(in crate::files) fn header(file: &mut File) -> Result<(Description, Layout), Cause> {
    let mut chunks = Chunks {
        length: file.metadata()?.len(),
        file,
        big_endian: false,
    };
    chunks.big_endian = chunks.bytes(0, 4)? == b"RIFX";
    let (mut description, mut broadcast, mut data) = (None, None, None);
    let (mut long_size, mut fault) = (None, None);
    let mut next = chunks.at(12);
    while let Some(mut chunk) = next {
        match &chunk.name {
            b"fmt " if description.is_none() => {
                let body = chunks.bytes(chunk.start, chunk.size)?;
                description = Some(format::parse(&body, chunks.big_endian)?);
            }
            b"ds64" => long_size = Some(number(&chunks.bytes(chunk.start + 8, 8)?, false)),
            b"bext" if !chunks.big_endian => {
                broadcast = Some(chunks.bytes(chunk.start, chunk.size)?);
            }
            b"data" if data.is_none() => {
                if chunk.size == u64::from(SIZE_ELSEWHERE) {
                    chunk.size = long_size.unwrap_or(chunk.size);
                }
                (chunk.size, fault) = chunks.audio_bytes(chunk);
                data = Some(chunk);
            }
            _ => {}
        }
        next = chunks.after(chunk);
    }

    let missing = |what: &str| Cause::Damaged(format!("it has no {what} chunk"));
    let mut description = description.ok_or_else(|| missing("format"))?;
    let data = data.ok_or_else(|| missing("data"))?;
    description.broadcast = broadcast;
    let layout = Layout {
        start: data.start,
        bytes: data.size,
        big_endian: chunks.big_endian,
        signed_bytes: false,
        fault,
    };
    Ok((description, layout))
}
