//! Writes WAV as a stream, turning a file into RF64 if it passes 4 GB.

use std::io::{self, Seek, Write};

use super::format;
use super::sizes::SIZE_ELSEWHERE;
use crate::Description;
use crate::metadata::ORIGIN_CHUNK;

pub(crate) struct WavWriter<W> {
    output: W,
    description: Description,
    frames: u64,
    bytes: Vec<u8>,
}

impl<W: Write> WavWriter<W> {
    /// Starts with a header that states no length, as a pipe's must.
    pub(crate) fn new(mut output: W, description: Description) -> io::Result<Self> {
        output.write_all(&header(&description, None))?;
        Ok(Self {
            output,
            description,
            frames: 0,
            bytes: Vec::new(),
        })
    }

    /// The channels are all of one length.
    pub(crate) fn write(&mut self, channels: &[&[f32]]) -> io::Result<()> {
        let (encoding, frames) = (self.description.encoding, channels[0].len());
        (self.bytes).resize(frames * channels.len() * encoding.bytes(), 0);
        for (index, channel) in channels.iter().enumerate() {
            encoding.encode(channel, index, channels.len(), &mut self.bytes);
        }
        self.frames += frames as u64;
        self.output.write_all(&self.bytes)?;
        self.output.flush()
    }

    /// Goes back to state the length.
    pub(crate) fn finish(mut self) -> io::Result<()>
    where
        W: Seek,
    {
        if self.output.stream_position()? % 2 == 1 {
            self.output.write_all(&[0])?;
        }
        self.output.rewind()?;
        (self.output).write_all(&header(&self.description, Some(self.frames)))
    }
}

/// All that comes before the samples. Its length does not depend on `frames`: a `JUNK` chunk keeps
/// the place of RF64's sizes (EBU Tech 3306).
pub(super) fn header(description: &Description, frames: Option<u64>) -> Vec<u8> {
    let short = |size: u64| u32::try_from(size).unwrap_or(SIZE_ELSEWHERE).to_le_bytes();
    let chunk = |name: &[u8], body: &[u8]| {
        let padding = &[0][..body.len() % 2];
        [name, &short(body.len() as u64), body, padding].concat()
    };
    // Broadcast Wave has `bext` first, and FFmpeg reads markers only after the format.
    let carried = |first: bool| {
        let chunks = description.metadata.chunks.iter();
        let chosen = chunks.filter(move |(name, _)| (name == b"bext") == first);
        chosen.flat_map(|(name, body)| chunk(name, body))
    };
    let mut chunks = Vec::from_iter(carried(true));
    chunks.extend(chunk(b"fmt ", &format::write(description)));
    chunks.extend(chunk(b"fact", &short(frames.unwrap_or(0))));
    chunks.extend(carried(false));
    if let Some(origin) = &description.metadata.origin {
        chunks.extend(chunk(&ORIGIN_CHUNK, origin.as_bytes()));
    }

    let (mut sizes, unknown) = ([0; 28], short(u64::MAX));
    let frame_bytes = (description.channels * description.encoding.bytes()) as u64;
    let data = frames.unwrap_or(0) * frame_bytes;
    let riff = (4 + 8 + sizes.len() + chunks.len() + 8) as u64 + data.next_multiple_of(2);
    let (kind, first, riff_field, data_field) = match frames {
        None => (b"RIFF", b"JUNK", unknown, unknown),
        Some(_) if riff < u64::from(SIZE_ELSEWHERE) => (b"RIFF", b"JUNK", short(riff), short(data)),
        Some(frames) => {
            sizes[..24].copy_from_slice([riff, data, frames].map(u64::to_le_bytes).as_flattened());
            (b"RF64", b"ds64", unknown, unknown)
        }
    };
    let first = chunk(first, &sizes);
    [
        kind,
        &riff_field,
        b"WAVE",
        &first[..],
        &chunks,
        b"data",
        &data_field,
    ]
    .concat()
}
