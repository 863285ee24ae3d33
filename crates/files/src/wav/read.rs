//! Finds the samples among a WAV file's chunks, whose sizes cannot always be believed.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use super::contents::Contents;
use super::sizes::{SIZE_ELSEWHERE, is_streamed};
use crate::error::Cause;
use crate::pcm::{cut_short, number};
use crate::source::Opened;

/// Fewer stray bytes than this after the audio are padding or a tag, not a lost part of the take.
const STRAY_BYTES: u64 = 4096;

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
    fn bytes(&mut self, start: u64, count: usize) -> Result<Vec<u8>, Cause> {
        let mut bytes = vec![0; count];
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
            let streamed = is_streamed(data.size);
            return (present, (!streamed).then(|| cut_short(present, data.size)));
        }
        let stray = present - data.size;
        if self.after(data).is_some() {
            (data.size, None)
        } else if data.size == 0
            || data.size == u64::from(SIZE_ELSEWHERE)
            || (is_streamed(data.size) && stray > 1)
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

pub(crate) fn open(mut file: File) -> Result<Opened, Cause> {
    let mut chunks = Chunks {
        length: file.metadata()?.len(),
        file: &mut file,
        big_endian: false,
    };
    chunks.big_endian = chunks.bytes(0, 4)? == b"RIFX";
    let (mut contents, mut long_size) = (Contents::default(), None);
    contents.big_endian = chunks.big_endian;
    let mut next = chunks.at(12);
    while let Some(mut chunk) = next {
        match &chunk.name {
            b"ds64" => long_size = Some(number(&chunks.bytes(chunk.start + 8, 8)?, false)),
            b"data" if contents.data.is_none() => {
                if chunk.size == u64::from(SIZE_ELSEWHERE) {
                    chunk.size = long_size.unwrap_or(chunk.size);
                }
                (chunk.size, contents.fault) = chunks.audio_bytes(chunk);
                contents.data = Some(chunk.start..chunk.start + chunk.size);
            }
            _ => {
                chunks.file.seek(SeekFrom::Start(chunk.start))?;
                contents.add(chunk.name, chunk.size, &mut chunks.file)?;
            }
        }
        next = chunks.after(chunk);
    }
    contents.open(file)
}
