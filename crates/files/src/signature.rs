//! Tells a file's format from its first bytes.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use self::Kind::Known;
use super::forms::Container::{self, *};
use super::pcm::number;

/// An MPEG transport stream has no signature but a byte at the start of each packet.
const TRANSPORT_PACKET_BYTES: usize = 188;
/// Formats that are left to FFmpeg, by the bytes that start them.
const FOREIGN: [(&[u8], &str); 13] = [
    (b"wvpk", "WavPack"),
    (b"MAC ", "Monkey's Audio"),
    (b"TTA1", "True Audio"),
    (b"DSD ", "DSD audio"),
    (b"#!AMR", "AMR"),
    (b".snd", "Sun AU"),
    (b"FLV", "Flash Video"),
    (b"RIFF", "AVI"),
    (b"\x30\x26\xb2\x75", "Windows Media"),
    (b"\x06\x0e\x2b\x34", "MXF"),
    (b"\x00\x00\x01\xba", "MPEG video"),
    (b"\x7f\xfe\x80\x01", "DTS"),
    (b"\x0b\x77", "Dolby Digital"),
];

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Empty,
    Known(Container),
    Foreign(&'static str),
    Unknown,
}

/// Leaves the file at the end of the ID3 tags that start it, if there are any.
pub(crate) fn kind(file: &mut File) -> io::Result<Kind> {
    let (mut start, mut tag_bytes) = (bytes_at(file, 0)?, 0);
    while let Some(length) = id3_bytes(&start) {
        tag_bytes += length;
        start = bytes_at(file, tag_bytes)?;
    }
    file.seek(SeekFrom::Start(tag_bytes))?;
    // A search of any file for something like an MP3 frame might find one, so only a tag that no
    // other format follows is taken as a promise of MP3.
    Ok(match kind_of(&start) {
        kind if tag_bytes == 0 => kind,
        Kind::Unknown => Known(BareMp3),
        Known(Wav | Wave64 | Caf | Mp4 | Matroska) => Kind::Foreign("an ID3 tag before the header"),
        kind => kind,
    })
}

fn kind_of(start: &[u8]) -> Kind {
    match (start.get(..4), start.get(4..8), start.get(8..12)) {
        _ if start.is_empty() => Kind::Empty,
        (Some(b"fLaC"), ..) => Known(BareFlac),
        (Some([0xff, 0xf0 | 0xf1 | 0xf8 | 0xf9, ..]), ..) => Known(BareAac),
        (Some([0xff, 0xe0..=0xfd, ..]), ..) => Known(BareMp3),
        (Some(b"RIFF" | b"RIFX" | b"RF64" | b"BW64"), _, Some(b"WAVE")) => Known(Wav),
        (Some(b"RIFF"), _, form) if form != Some(b"AVI ") => Kind::Unknown,
        (Some(b"riff"), ..) => Known(Wave64),
        (Some(b"caff"), ..) => Known(Caf),
        (Some(b"\x1a\x45\xdf\xa3"), ..) => Known(Matroska),
        (Some(b"FORM"), ..) => Known(Aiff),
        (Some(b"OggS"), ..) => Known(Ogg),
        (_, Some(b"ftyp"), _) => Known(Mp4),
        (_, Some(b"moov" | b"mdat" | b"wide"), _) => Kind::Foreign("an old QuickTime movie"),
        _ if is_transport_stream(start) => Kind::Foreign("an MPEG transport stream"),
        _ => (FOREIGN.iter())
            .find(|(signature, _)| start.starts_with(signature))
            .map_or(Kind::Unknown, |(_, name)| Kind::Foreign(name)),
    }
}

/// Whether an AIFF or CAF file has another of its kind behind it, which their readers pass over
/// as an unknown chunk or do not reach. Rewinds the file.
pub(crate) fn is_joined(file: &mut File) -> io::Result<bool> {
    /// Enough to reach the end of any ordinary file's chunks.
    const MAX_CHUNKS: usize = 64;
    let first = bytes_at(file, 0)?;
    // Where the first chunk starts, and where a chunk's size lies, which ends its header.
    let (mut position, size) = match first.get(..4) {
        Some(b"FORM") => (0, 4..8),
        Some(b"caff") => (8, 4..12),
        _ => return file.rewind().map(|()| false),
    };
    let (length, mut is_joined) = (file.metadata()?.len(), false);
    for _ in 0..MAX_CHUNKS {
        let chunk = bytes_at(file, position)?;
        is_joined |= position > 0 && chunk.get(..4) == first.get(..4);
        match chunk.get(size.clone()).map(|size| number(size, true)) {
            Some(bytes) if bytes < length => position += bytes + size.end as u64,
            _ => break,
        }
    }
    file.rewind()?;
    Ok(is_joined)
}

/// The whole length of the ID3v2 tag that starts `bytes`, if one does.
pub(crate) fn id3_bytes(bytes: &[u8]) -> Option<u64> {
    const HEADER_BYTES: u64 = 10;
    const HAS_FOOTER: u8 = 0x10;
    let [b'I', b'D', b'3', 2..=4, _, flags, size @ ..] = bytes.first_chunk::<10>()? else {
        return None;
    };
    let size = (size.iter()).fold(0, |size, byte| size << 7 | u64::from(byte & 0x7f));
    Some(size + HEADER_BYTES * (1 + u64::from(flags & HAS_FOOTER != 0)))
}

/// Camcorders put four bytes before each packet.
fn is_transport_stream(start: &[u8]) -> bool {
    [0, 4].into_iter().any(|extra| {
        (0..3).all(|n| start.get(extra + n * (TRANSPORT_PACKET_BYTES + extra)) == Some(&0x47))
    })
}

fn bytes_at(file: &mut File, position: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(position))?;
    (file.take(3 * TRANSPORT_PACKET_BYTES as u64)).read_to_end(&mut bytes)?;
    Ok(bytes)
}
