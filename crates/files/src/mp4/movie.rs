//! The tracks of an MP4 or QuickTime movie, and where the recording lies in each.
//!
//! An AAC encoder puts 1024 to 2112 samples before the first real one. Left in, they would put a
//! reference behind its echo and an output out of place.

use super::boxes::{boxes, descend, number, rows, time_width};
use crate::description::printable;

/// An edit's rate when it plays at the recorded speed.
const NORMAL_RATE: [u8; 4] = [0, 1, 0, 0];

pub(super) struct Track<'a> {
    pub(super) id: u64,
    pub(super) name: String,
    pub(super) is_sound: bool,
    /// Ticks a second.
    pub(super) clock_rate: f64,
    /// The `stbl` box.
    pub(super) table: &'a [u8],
    pub(super) edit: Edit,
    /// What keeps it from being read here.
    pub(super) refusal: Option<&'static str>,
}

/// Which part of a track is played, and when.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Edit {
    pub(super) wait_seconds: f64,
    /// What the decoder gives before the recording, if that is stated.
    pub(super) priming_seconds: Option<f64>,
    /// The recording's length, if that is stated exactly.
    pub(super) seconds: Option<f64>,
}

/// `None` if one of them lacks a part that every track has.
pub(super) fn tracks(movie: &[u8]) -> Option<Vec<Track<'_>>> {
    let (movie_rate, _) = clock(descend(movie, &[b"mvhd"])?)?;
    let tracks = boxes(movie, b"trak").map(|body| track(body, movie_rate));
    let mut tracks = tracks.collect::<Option<Vec<_>>>()?;
    // iTunes's tag is exact, where an edit list may be rounded or absent.
    if let Some(track) = tracks.iter_mut().find(|track| track.is_sound)
        && let Some((start, frames)) = descend(movie, &[b"udta"]).and_then(itunes_gapless)
    {
        track.edit.priming_seconds = Some(start as f64 / track.clock_rate);
        track.edit.seconds = (frames > 0).then_some(frames as f64 / track.clock_rate);
    }
    Some(tracks)
}

fn track(body: &[u8], movie_rate: f64) -> Option<Track<'_>> {
    let header = descend(body, &[b"tkhd"])?;
    let clock = clock(descend(body, &[b"mdia", b"mdhd"])?)?;
    let media = descend(body, &[b"mdia", b"minf"])?;
    let table = descend(media, &[b"stbl"])?;
    let list = descend(body, &[b"edts", b"elst"]);
    let edit = list.map_or(Some(Edit::default()), |list| edit(list, movie_rate, clock));
    let source_flags = descend(media, &[b"dinf", b"dref"]).and_then(|list| number(list, 19, 1));
    let mut offsets = descend(table, &[b"ctts"])
        .and_then(|list| rows(list, 8))
        .into_iter()
        .flatten();
    let refusals = [
        (
            edit.is_none(),
            "an edit list with cuts or a change of speed",
        ),
        (
            source_flags == Some(0),
            "a movie whose sound lies in another file",
        ),
        (
            offsets.any(|row| row[4..] != [0; 4]),
            "sound whose packets are reordered",
        ),
    ];
    Some(Track {
        id: number(header, 4 + 2 * time_width(header)?, 4)?,
        name: name(body).unwrap_or_default(),
        is_sound: descend(body, &[b"mdia", b"hdlr"])?.get(8..12)? == b"soun",
        clock_rate: clock.0,
        table,
        edit: edit.unwrap_or_default(),
        refusal: refusals
            .into_iter()
            .find_map(|(holds, what)| holds.then_some(what)),
    })
}

/// `None` unless the list plays one stretch, at its own speed.
fn edit(list: &[u8], movie_rate: f64, (rate, track_ticks): (f64, u64)) -> Option<Edit> {
    let (width, mut edit) = (time_width(list)?, Edit::default());
    let mut edits = rows(list, 2 * width + 4)?.peekable();
    // An edit that starts at -1 is a wait before the sound.
    let is_wait = |edit: &&[u8]| edit[width] >= 0x80;
    while let Some(wait) = edits.next_if(is_wait) {
        edit.wait_seconds += number(wait, 0, width)? as f64 / movie_rate;
    }
    let Some(first) = edits.next() else {
        return Some(edit);
    };
    let start = number(first, width, width)?;
    let stated = number(first, 0, width)? as f64 / movie_rate;
    // The movie's clock may count whole milliseconds, where the track's counts samples.
    let rest = track_ticks.saturating_sub(start) as f64 / rate;
    let seconds = if (rest - stated).abs() * movie_rate < 1.0 {
        rest
    } else {
        stated
    };
    edit.priming_seconds = Some(start as f64 / rate);
    edit.seconds = (seconds > 0.0).then_some(seconds);
    (first.ends_with(&NORMAL_RATE) && edits.all(|edit| is_wait(&edit))).then_some(edit)
}

/// When a track starts in the fragment with this header, in ticks.
pub(super) fn fragment_start(fragment: &[u8], id: u64) -> Option<u64> {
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
    fn an_edit_list_gives_the_wait_and_the_priming_unless_it_does_more() {
        const NORMAL: i32 = 1 << 16;
        let edited = |edits: &[[i32; 3]]| {
            let numbers = [0, edits.len() as i32].into_iter().chain(edits.concat());
            let list: Vec<u8> = numbers.flat_map(i32::to_be_bytes).collect();
            edit(&list, 1000.0, (8000.0, 80_000))
        };
        let late = Edit {
            wait_seconds: 0.5,
            priming_seconds: Some(0.125),
            seconds: Some(2.0),
        };
        assert_eq!(
            edited(&[[500, -1, NORMAL], [2000, 1000, NORMAL]]),
            Some(late)
        );
        assert_eq!(edited(&[[1000, 0, NORMAL], [1000, 16_000, NORMAL]]), None);
        assert_eq!(edited(&[[1000, 0, 2 * NORMAL]]), None);
    }
}
