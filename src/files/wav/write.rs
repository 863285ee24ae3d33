//! Writes WAV as a stream, turning it into RF64 if it passes 4 GB.

use std::io::{Seek, Write};
use std::path::{Path, PathBuf};

use super::{SIZE_ELSEWHERE, format};
use crate::files::error::{Cause, FileError};
use crate::files::pending::Pending;
use crate::files::{CHUNK_FRAMES, Description};

/// A WAV file under one of these names would mislead other programs.
const OTHER_FORMATS: [&str; 13] = [
    "aac", "aif", "aifc", "aiff", "caf", "flac", "m4a", "mp3", "mp4", "oga", "ogg", "opus", "w64",
];

/// A WAV file that appears under its name only when [`finish`](Self::finish) succeeds.
pub(crate) struct Writer {
    path: PathBuf,
    pending: Pending,
    description: Description,
    frames: u64,
    clipped: u64,
    bytes: Vec<u8>,
}

impl Writer {
    pub(crate) fn create(path: &Path, description: Description) -> Result<Self, FileError> {
        let start = || {
            let extension = path.extension().unwrap_or_default();
            if OTHER_FORMATS
                .iter()
                .any(|e| extension.eq_ignore_ascii_case(e))
            {
                return Err(Cause::NotNamedWav);
            }
            description.check()?;
            let mut pending = Pending::create(path)?;
            pending.file.write_all(&header(&description, 0))?;
            Ok(pending)
        };
        Ok(Self {
            path: path.to_owned(),
            pending: start().map_err(|cause| cause.at(path))?,
            description,
            frames: 0,
            clipped: 0,
            bytes: Vec::new(),
        })
    }

    /// Appends the samples of every channel. Those shorter than the longest end in silence.
    pub(crate) fn write(&mut self, channels: &[impl AsRef<[f32]>]) -> Result<(), FileError> {
        debug_assert_eq!(channels.len(), self.description.channels);
        let encoding = self.description.encoding;
        let longest = channels.iter().map(|c| c.as_ref().len()).max().unwrap_or(0);
        for start in (0..longest).step_by(CHUNK_FRAMES) {
            let frames = CHUNK_FRAMES.min(longest - start);
            self.bytes
                .resize(frames * channels.len() * encoding.bytes(), 0);
            for (index, channel) in channels.iter().enumerate() {
                let rest = channel.as_ref().get(start..).unwrap_or_default();
                let samples = &rest[..frames.min(rest.len())];
                if samples.len() < frames {
                    encoding.encode(&vec![0.0; frames], index, channels.len(), &mut self.bytes);
                }
                if encoding.clips() {
                    self.clipped += samples.iter().filter(|x| x.abs() > 1.0).count() as u64;
                }
                encoding.encode(samples, index, channels.len(), &mut self.bytes);
            }
            let written = self.pending.file.write_all(&self.bytes);
            written.map_err(|error| Cause::from(error).at(&self.path))?;
            self.frames += frames as u64;
        }
        Ok(())
    }

    /// How many samples were past the full scale of an integer format.
    pub(crate) fn clipped(&self) -> u64 {
        self.clipped
    }

    pub(crate) fn finish(mut self) -> Result<(), FileError> {
        let finish = || {
            let file = &mut self.pending.file;
            if file.stream_position()? % 2 == 1 {
                file.write_all(&[0])?;
            }
            file.rewind()?;
            file.write_all(&header(&self.description, self.frames))?;
            self.pending.commit()
        };
        finish().map_err(|cause| cause.at(&self.path))
    }
}

/// All that comes before the samples. Its length does not depend on `frames`: a `JUNK` chunk keeps
/// the place of RF64's sizes (EBU Tech 3306).
pub(super) fn header(description: &Description, frames: u64) -> Vec<u8> {
    let short = |size: u64| u32::try_from(size).unwrap_or(SIZE_ELSEWHERE).to_le_bytes();
    let chunk = |name: &[u8], body: &[u8]| {
        let padding = &[0][..body.len() % 2];
        [name, &short(body.len() as u64), body, padding].concat()
    };
    let mut chunks = Vec::new();
    if let Some(broadcast) = &description.broadcast {
        chunks.extend(chunk(b"bext", broadcast));
    }
    chunks.extend(chunk(b"fmt ", &format::write(description)));
    chunks.extend(chunk(b"fact", &short(frames)));

    let mut sizes = [0; 28];
    let data = frames * (description.channels * description.encoding.bytes()) as u64;
    let riff = (4 + 8 + sizes.len() + chunks.len() + 8) as u64 + data.next_multiple_of(2);
    let (kind, first, riff_field, data_field) = if riff < u64::from(SIZE_ELSEWHERE) {
        (b"RIFF", b"JUNK", short(riff), short(data))
    } else {
        sizes[..24].copy_from_slice([riff, data, frames].map(u64::to_le_bytes).as_flattened());
        (b"RF64", b"ds64", short(u64::MAX), short(u64::MAX))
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
