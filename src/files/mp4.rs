//! Where the recording starts in an M4A file.
//!
//! An AAC encoder puts 1024 to 2112 samples before the first real one. Symphonia's MP4 reader
//! leaves them in, which would put a reference behind its echo and an output out of place.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

/// Larger indexes belong to days of video.
const MAX_INDEX_BYTES: u64 = 256 << 20;

/// The part of the decoded samples that is the recording.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Edit {
    pub(super) start_seconds: f64,
    pub(super) seconds: Option<f64>,
}

/// The first sound track's edit, from iTunes's tag or else from the edit list. Rewinds the file.
pub(super) fn edit(file: &mut File) -> io::Result<Option<Edit>> {
    let movie = read_movie(file)?;
    file.rewind()?;
    Ok(movie.and_then(|movie| parse(&movie)))
}

fn read_movie(file: &mut File) -> io::Result<Option<Vec<u8>>> {
    let length = file.metadata()?.len();
    let mut position = 0;
    while length.saturating_sub(position) >= 16 {
        let mut header = [0; 16];
        file.seek(SeekFrom::Start(position))?;
        file.read_exact(&mut header)?;
        let size = match number(&header, 0, 4) {
            Some(1) => number(&header, 8, 8),
            size => size,
        };
        let Some(size @ 8..) = size else { break };
        if &header[4..8] == b"moov" {
            let mut movie = header[8..].to_vec();
            let rest = size.min(MAX_INDEX_BYTES).saturating_sub(16);
            file.take(rest).read_to_end(&mut movie)?;
            return Ok(Some(movie));
        }
        position = position.saturating_add(size);
    }
    Ok(None)
}

fn parse(movie: &[u8]) -> Option<Edit> {
    let track = boxes(movie, b"trak").find(|track| {
        descend(track, &[b"mdia", b"hdlr"]).and_then(|handler| handler.get(8..12)) == Some(b"soun")
    })?;
    let (rate, track_ticks) = clock(descend(track, &[b"mdia", b"mdhd"])?)?;
    if let Some((start, frames)) = descend(movie, &[b"udta"]).and_then(itunes_gapless) {
        return Some(Edit {
            start_seconds: start as f64 / rate,
            seconds: (frames > 0).then_some(frames as f64 / rate),
        });
    }
    let list = descend(track, &[b"edts", b"elst"])?;
    let width = 4 << number(list, 0, 1)?.min(1);
    let entries = list.get(8..)?.chunks_exact(2 * width + 4);
    // An entry that starts at -1 is a wait before the sound, as in a video.
    let mut played = entries.filter(|entry| entry[width] < 0x80);
    let first = played.next()?;
    let (movie_rate, _) = clock(descend(movie, &[b"mvhd"])?)?;
    let start = number(first, width, width)?;
    let stated = number(first, 0, width)? as f64 / movie_rate;
    // The movie's clock may count whole milliseconds, where the track's counts samples.
    let rest = track_ticks.saturating_sub(start) as f64 / rate;
    let seconds = if (rest - stated).abs() * movie_rate < 1.0 {
        rest
    } else {
        stated
    };
    Some(Edit {
        start_seconds: start as f64 / rate,
        seconds: (seconds > 0.0 && played.next().is_none()).then_some(seconds),
    })
}

/// The tag's text is hexadecimal numbers: zero, the priming, the padding and the length.
fn itunes_gapless(user_data: &[u8]) -> Option<(u64, u64)> {
    let name = b"iTunSMPB";
    let at = user_data.windows(name.len()).position(|w| w == name)?;
    let text = descend(&user_data[at + name.len()..], &[b"data"])?.get(8..)?;
    let mut numbers = str::from_utf8(text).ok()?.split_whitespace();
    let mut skip_one = || u64::from_str_radix(numbers.nth(1)?, 16).ok();
    Some((skip_one()?, skip_one()?))
}

/// Ticks a second and the length in ticks, from a movie's or a track's header.
fn clock(header: &[u8]) -> Option<(f64, u64)> {
    let width = 4 << number(header, 0, 1)?.min(1);
    let rate = number(header, 4 + 2 * width, 4).filter(|&rate| rate > 0)?;
    Some((rate as f64, number(header, 8 + 2 * width, width)?))
}

fn number(bytes: &[u8], offset: usize, width: usize) -> Option<u64> {
    Some(super::pcm::number(bytes.get(offset..offset + width)?, true))
}

fn boxes<'a>(mut bytes: &'a [u8], kind: &[u8; 4]) -> impl Iterator<Item = &'a [u8]> {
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

fn descend<'a>(bytes: &'a [u8], path: &[&[u8; 4]]) -> Option<&'a [u8]> {
    path.iter()
        .try_fold(bytes, |bytes, kind| boxes(bytes, kind).next())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_itunes_tag_gives_priming_and_length() {
        let text = b" 00000000 00000840 000001CA 00000000003F31F6 00000000";
        let size = (16 + text.len() as u32).to_be_bytes();
        let tag = [b"....iTunSMPB", &size[..], b"data\0\0\0\x01\0\0\0\0", text].concat();
        assert_eq!(itunes_gapless(&tag), Some((2112, 0x3f_31f6)));
    }
}
