//! The boxes that an MP4 or QuickTime file is made of.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

/// Larger indexes belong to days of video.
const MAX_INDEX_BYTES: u64 = 256 << 20;

/// The bodies of the boxes that say where the tracks are.
#[derive(Default)]
pub(super) struct Headers {
    pub(super) movie: Option<Vec<u8>>,
    pub(super) first_fragment: Option<Vec<u8>>,
    pub(super) is_cut_short: bool,
}

pub(super) fn headers(file: &mut File) -> io::Result<Headers> {
    let length = file.metadata()?.len();
    let (mut headers, mut position) = (Headers::default(), 0);
    while length.saturating_sub(position) >= 16 {
        let mut header = [0; 16];
        file.seek(SeekFrom::Start(position))?;
        file.read_exact(&mut header)?;
        let size = match number(&header, 0, 4) {
            Some(1) => number(&header, 8, 8),
            size => size,
        };
        let Some(size @ 8..) = size else { break };
        position = position.saturating_add(size);
        let place = match &header[4..8] {
            b"moov" => &mut headers.movie,
            b"moof" => &mut headers.first_fragment,
            // Phones append data of their own, which need not be a box.
            kind => {
                headers.is_cut_short |= kind == b"mdat" && position > length;
                continue;
            }
        };
        headers.is_cut_short |= position > length;
        if place.is_none() {
            let rest = size.min(MAX_INDEX_BYTES).saturating_sub(16);
            (file.take(rest)).read_to_end(place.insert(header[8..].to_vec()))?;
        }
    }
    Ok(headers)
}

pub(super) fn number(bytes: &[u8], offset: usize, width: usize) -> Option<u64> {
    let field = bytes.get(offset..offset + width)?;
    Some(crate::files::pcm::number(field, true))
}

/// The bytes of each time in a box, which its version tells.
pub(super) fn time_width(body: &[u8]) -> Option<usize> {
    Some(4 << number(body, 0, 1)?.min(1))
}

/// The bodies of the boxes of one kind.
pub(super) fn boxes<'a>(mut bytes: &'a [u8], kind: &[u8; 4]) -> impl Iterator<Item = &'a [u8]> {
    std::iter::from_fn(move || {
        loop {
            let (whole, rest) = bytes.split_at_checked(number(bytes, 0, 4)? as usize)?;
            let (header, body) = whole.split_at_checked(8)?;
            bytes = rest;
            if header.ends_with(kind) {
                return Some(body);
            }
        }
    })
}

pub(super) fn descend<'a>(bytes: &'a [u8], path: &[&[u8; 4]]) -> Option<&'a [u8]> {
    path.iter()
        .try_fold(bytes, |bytes, kind| boxes(bytes, kind).next())
}
