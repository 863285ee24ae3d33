//! The top level of an MP4 file: its header, and its fragments if it has any.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;

use super::boxes::{MAX_INDEX_BYTES, descend, number};

/// What follows the size of a fragment's header, with the size of its first box.
const FRAGMENT_SIGNATURE: &[u8; 12] = b"moof\0\0\0\x10mfhd";

#[derive(Default)]
pub(super) struct Layout {
    pub(super) movie: Option<Vec<u8>>,
    pub(super) fragments: Vec<Fragment>,
    pub(super) length: u64,
    pub(super) is_cut_short: bool,
    /// Whether something that is no box lies before a fragment.
    pub(super) is_broken: bool,
    pub(super) is_joined: bool,
}

pub(super) struct Fragment {
    pub(super) start: u64,
    pub(super) header: Range<u64>,
    /// Where its samples lie.
    pub(super) data: Range<u64>,
}

pub(super) fn read(file: &mut File, range: Range<u64>) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(range.start))?;
    (file.take((range.end - range.start).min(MAX_INDEX_BYTES))).read_to_end(&mut bytes)?;
    Ok(bytes)
}

impl Layout {
    pub(super) fn of(file: &mut File) -> io::Result<Self> {
        let (mut layout, mut position) = (Self::default(), 0);
        layout.length = file.metadata()?.len();
        while position < layout.length {
            let header = read(file, position..position + 16)?;
            let (header_bytes, size) = match number(&header, 0, 4) {
                Some(0) if header[4..].starts_with(b"mdat") => (8, Some(layout.length - position)),
                Some(1) => (16, number(&header, 8, 8)),
                size => (8, size),
            };
            let kind = header.get(4..8).unwrap_or_default();
            let fits = |size: u64| size <= layout.length - position;
            let is_box = |&size: &u64| {
                size >= header_bytes
                    && (matches!(kind, b"mdat" | b"moov") || fits(size))
                    && kind.iter().all(|byte| (b' '..=b'~').contains(byte))
            };
            let Some(size) = size.filter(is_box) else {
                // Phones append data of their own to a whole movie, and that need not be a box.
                let movie = layout.movie.as_deref().unwrap_or_default();
                if descend(movie, &[b"mvex"]).is_none() {
                    break;
                }
                let next = next_fragment(file, position + 5)?;
                layout.is_broken |= next.is_some();
                layout.is_cut_short |= next.is_none();
                position = next.unwrap_or(layout.length);
                continue;
            };
            layout.is_cut_short |= !fits(size);
            let body = position + header_bytes..position.saturating_add(size);
            match kind {
                b"ftyp" if position > 0 => {
                    layout.is_joined = true;
                    break;
                }
                b"moov" if layout.movie.is_none() => layout.movie = Some(read(file, body.clone())?),
                b"moof" => layout.fragments.push(Fragment {
                    start: position,
                    header: body.clone(),
                    data: body.end..body.end,
                }),
                b"mdat" => {
                    if let Some(fragment) = layout.fragments.last_mut() {
                        fragment.data.end = body.end;
                    }
                }
                _ => {}
            }
            position = body.end;
        }
        Ok(layout)
    }
}

/// Where the first fragment starts whose signature lies at or after `from`.
fn next_fragment(file: &mut File, from: u64) -> io::Result<Option<u64>> {
    let mut input = BufReader::new(file);
    let (mut position, rest) = (from, &mut [0; FRAGMENT_SIGNATURE.len() - 1]);
    input.seek(SeekFrom::Start(from))?;
    loop {
        position += input.skip_until(FRAGMENT_SIGNATURE[0])? as u64;
        if input.read_exact(rest).is_err() {
            return Ok(None);
        } else if FRAGMENT_SIGNATURE.ends_with(rest) {
            return Ok(Some(position - 5));
        }
        input.seek_relative(-(rest.len() as i64))?;
    }
}
