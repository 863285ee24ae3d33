//! WAV from a pipe, which can be read only once and seldom states its length.

use std::io::{self, Read};

use super::contents::Contents;
use super::format::Storage;
use super::sizes::{SIZE_ELSEWHERE, is_streamed};
use crate::error::Cause;
use crate::pcm::{self, Layout, number};
use crate::source::Opened;

pub(crate) fn open(mut input: impl Read + Send + 'static) -> Result<Opened, Cause> {
    let mut start = Vec::new();
    (&mut input).take(12).read_to_end(&mut start)?;
    let mut contents = Contents::default();
    contents.big_endian = match (start.get(..4), start.get(8..)) {
        _ if start.is_empty() => return Err(Cause::Empty),
        (Some(b"RIFF" | b"RF64" | b"BW64"), Some(b"WAVE")) => false,
        (Some(b"RIFX"), Some(b"WAVE")) => true,
        _ => return Err(Cause::NotAWavStream),
    };
    let mut long_size = None;
    let size = loop {
        let (mut name, mut size) = ([0; 4], [0; 4]);
        input.read_exact(&mut name)?;
        input.read_exact(&mut size)?;
        let size = number(&size, contents.big_endian);
        let mut body = (&mut input).take(size.next_multiple_of(2));
        match &name {
            b"data" => break size,
            b"ds64" => {
                let mut sizes = [0; 16];
                body.read_exact(&mut sizes)?;
                long_size = Some(number(&sizes[8..], false));
            }
            _ => (contents.add(name, size, &mut body)).map_err(|cause| match cause {
                Cause::Unsupported(_) => Cause::NotAWavStream,
                other => other,
            })?,
        }
        io::copy(&mut body, &mut io::sink())?;
    };
    let size = long_size
        .filter(|_| size == u64::from(SIZE_ELSEWHERE))
        .unwrap_or(size);

    let format = contents.format.ok_or(Cause::NotAWavStream)?;
    let mut description = format.description;
    description.metadata = contents.metadata;
    let word = match format.storage {
        Storage::Words(word) => word,
        Storage::Padded(padded) if padded.is_extensible => {
            let found = padded.at_the_top();
            description.encoding = found.encoding;
            found.word
        }
        _ => return Err(Cause::NotAWavStream),
    };
    let layout = Layout {
        bytes: Some(size).filter(|&size| size > 0 && size != u64::MAX && !is_streamed(size)),
        big_endian: contents.big_endian,
        signed_bytes: false,
        word,
        fault: None,
    };
    pcm::open(input, description, layout)
}
