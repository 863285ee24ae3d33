//! The tracks of an MP4 or QuickTime file, and where the recording lies in each.
//!
//! An AAC encoder puts 1024 to 2112 samples before the first real one. Symphonia's MP4 reader
//! leaves them in, which would put a reference behind its echo and an output out of place. It also
//! overlooks a track's start time, and the byte order of wide samples.

mod boxes;

use std::fs::File;
use std::io::Seek;

use self::boxes::{boxes, descend, number, time_width};
use super::error::Cause;
use super::index::{Entry, Index, printable};

/// Where a sound description of version 1 has its own boxes.
const SOUND_EXTENSIONS_OFFSET: usize = 44;

/// Rewinds the file.
pub(super) fn index(file: &mut File) -> Result<Index, Cause> {
    let headers = boxes::headers(file)?;
    file.rewind()?;
    let unfinished = "its recording or its copying was never finished";
    let movie = headers.movie.ok_or(Cause::Damaged(unfinished.into()))?;
    let fragment = headers.first_fragment.unwrap_or_default();
    let movie_clock = descend(&movie, &[b"mvhd"]).and_then(clock);
    let (mut tracks, mut earliest_seconds) = (Vec::new(), f64::INFINITY);
    for track in boxes(&movie, b"trak") {
        let entry = entry(track, movie_clock.map(|(rate, _)| rate), &fragment).unwrap_or_default();
        earliest_seconds = earliest_seconds.min(entry.start_seconds);
        let handler = descend(track, &[b"mdia", b"hdlr"]).and_then(|handler| handler.get(8..12));
        if handler == Some(b"soun") {
            tracks.push((entry, track));
        }
    }
    // iTunes's tag is exact, where an edit list may be rounded or absent.
    if let Some((entry, track)) = tracks.first_mut()
        && let Some((start, frames)) = descend(&movie, &[b"udta"]).and_then(itunes_gapless)
        && let Some((rate, _)) = track_clock(track)
    {
        entry.priming_seconds = Some(start as f64 / rate);
        entry.seconds = (frames > 0).then_some(frames as f64 / rate);
    }
    Ok(Index {
        tracks: tracks.into_iter().map(|(entry, _)| entry).collect(),
        earliest_seconds,
        is_cut_short: headers.is_cut_short,
    })
}

fn entry(track: &[u8], movie_rate: Option<f64>, fragment: &[u8]) -> Option<Entry> {
    let header = descend(track, &[b"tkhd"])?;
    let id = number(header, 4 + 2 * time_width(header)?, 4)?;
    let (rate, ticks) = track_clock(track)?;
    let descriptions = descend(track, &[b"mdia", b"minf", b"stbl", b"stsd"])?;
    let (codec, sound) = descriptions.get(12..)?.split_at_checked(4)?;
    let byte_order = (sound.get(SOUND_EXTENSIONS_OFFSET..))
        .and_then(|extensions| descend(extensions, &[b"wave", b"enda"]));
    let mut entry = Entry {
        id: id as u32,
        name: name(track).unwrap_or_default(),
        codec: printable(codec),
        little_endian: byte_order.is_some_and(|flag| flag.ends_with(&[1])),
        ..Entry::default()
    };
    if let Some(list) = descend(track, &[b"edts", b"elst"]) {
        apply_edits(&mut entry, list, movie_rate?, (rate, ticks));
    }
    if !fragment.is_empty() {
        // The movie's header counts only what came before the fragments.
        entry.seconds = None;
        if ticks == 0 {
            entry.start_seconds += fragment_start(fragment, id).unwrap_or(0) as f64 / rate;
        }
    }
    Some(entry)
}

fn apply_edits(entry: &mut Entry, list: &[u8], movie_rate: f64, clock: (f64, u64)) -> Option<()> {
    let (width, (rate, track_ticks)) = (time_width(list)?, clock);
    let mut edits = list.get(8..)?.chunks_exact(2 * width + 4).peekable();
    // An edit that starts at -1 is a wait before the sound.
    let is_wait = |edit: &&[u8]| edit[width] >= 0x80;
    while let Some(wait) = edits.next_if(is_wait) {
        entry.start_seconds += number(wait, 0, width)? as f64 / movie_rate;
    }
    let first = edits.next()?;
    let start = number(first, width, width)?;
    let stated = number(first, 0, width)? as f64 / movie_rate;
    // The movie's clock may count whole milliseconds, where the track's counts samples.
    let rest = track_ticks.saturating_sub(start) as f64 / rate;
    let seconds = if (rest - stated).abs() * movie_rate < 1.0 {
        rest
    } else {
        stated
    };
    entry.has_cuts = edits.any(|edit| !is_wait(&edit));
    entry.priming_seconds = Some(start as f64 / rate);
    entry.seconds = (seconds > 0.0 && !entry.has_cuts).then_some(seconds);
    Some(())
}

fn fragment_start(fragment: &[u8], id: u64) -> Option<u64> {
    let track_of = |part: &[u8]| number(descend(part, &[b"tfhd"])?, 4, 4);
    let part = boxes(fragment, b"traf").find(|part| track_of(part) == Some(id))?;
    let time = descend(part, &[b"tfdt"])?;
    number(time, 4, time_width(time)?)
}

/// The track's title, or else its handler's name, unless that is a muxer's stock one.
fn name(track: &[u8]) -> Option<String> {
    let title = descend(track, &[b"udta", b"name"]);
    let name = printable(title.or_else(|| descend(track, &[b"mdia", b"hdlr"])?.get(24..))?);
    (!name.contains("Handle") && name != "Core Media Audio").then_some(name)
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

fn track_clock(track: &[u8]) -> Option<(f64, u64)> {
    clock(descend(track, &[b"mdia", b"mdhd"])?)
}

/// Ticks a second and the length in ticks, from a movie's or a track's header.
fn clock(header: &[u8]) -> Option<(f64, u64)> {
    let width = time_width(header)?;
    let rate = number(header, 4 + 2 * width, 4).filter(|&rate| rate > 0)?;
    Some((rate as f64, number(header, 8 + 2 * width, width)?))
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

    #[test]
    fn an_edit_list_gives_the_wait_the_priming_and_any_cut() {
        let edited = |edits: &[[i32; 3]]| {
            let numbers = [0, edits.len() as i32].into_iter().chain(edits.concat());
            let list: Vec<u8> = numbers.flat_map(i32::to_be_bytes).collect();
            let mut entry = Entry::default();
            apply_edits(&mut entry, &list, 1000.0, (8000.0, 80_000));
            entry
        };
        let late = edited(&[[500, -1, 1], [2000, 1000, 1]]);
        assert_eq!((late.start_seconds, late.has_cuts), (0.5, false));
        assert_eq!(
            (late.priming_seconds, late.seconds),
            (Some(0.125), Some(2.0))
        );
        assert!(edited(&[[1000, 0, 1], [1000, 16_000, 1]]).has_cuts);
    }
}
