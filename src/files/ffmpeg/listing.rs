//! What FFmpeg prints about a file. FFprobe would say it in JSON, but is not always installed.

use crate::files::Encoding;
use crate::files::index::printable;

/// Formats that only name other files.
const PLAYLISTS: [&str; 4] = ["concat", "dash", "hls", "imf"];

#[derive(Debug, Default, PartialEq)]
pub(in crate::files) struct Listing {
    /// Each audio track's title, and the sample format that holds what its decoder gives.
    pub(super) tracks: Vec<(String, Encoding)>,
    pub(super) earliest_seconds: f64,
    pub(super) seconds: Option<f64>,
    pub(super) has_video: bool,
}

/// Reads the description of the input in FFmpeg's log. `None` if it has none, or is a playlist.
pub(in crate::files) fn parse(log: &str) -> Option<Listing> {
    let mut lines = log.lines();
    let format = lines.find_map(|line| line.strip_prefix("Input #0, "))?;
    if PLAYLISTS.contains(&format.split(',').next()?) {
        return None;
    }
    let (mut listing, mut in_audio) = (Listing::default(), false);
    let input = lines.take_while(|line| line.starts_with([' ', '[']));
    for line in input.map(str::trim) {
        if let Some(times) = line.strip_prefix("Duration: ") {
            let mut fields = times.split(", ");
            let clock = fields
                .next()?
                .split(':')
                .map(|part| part.parse::<f64>().ok());
            listing.seconds = clock
                .into_iter()
                .try_fold(0.0, |all, part| Some(60.0 * all + part?));
            let start = fields.find_map(|field| field.strip_prefix("start: ")?.parse().ok());
            listing.earliest_seconds = start.unwrap_or(0.0);
        } else if line.starts_with("Stream #0:") {
            let audio = line.split_once(": Audio: ");
            in_audio = audio.is_some();
            listing.has_video |= line.contains(": Video: ") && !line.contains("(attached pic)");
            (listing.tracks).extend(audio.map(|(_, form)| (String::new(), encoding(form))));
        } else if let Some((key, title)) = line.split_once(": ")
            && in_audio
            && key.trim_end() == "title"
        {
            listing.tracks.last_mut()?.0 = printable(title.as_bytes());
        }
    }
    Some(listing)
}

fn encoding(form: &str) -> Encoding {
    let named = form.split(", ").skip(1).find_map(|field| {
        Some(match field.split(' ').next()?.trim_end_matches('p') {
            "u8" => Encoding::Unsigned8,
            "s16" => Encoding::Int16,
            "s32" if field.contains("(24 bit)") => Encoding::Int24,
            "s32" | "s64" => Encoding::Int32,
            "dbl" => Encoding::Float64,
            _ => return None,
        })
    });
    named.unwrap_or(Encoding::Float32)
}

/// When the first frame plays, from a list in FFmpeg's `framecrc` format.
pub(in crate::files) fn first_frame_seconds(list: &str) -> Option<f64> {
    let tick = list.lines().find_map(|line| line.strip_prefix("#tb 0: "))?;
    let (numerator, denominator) = tick.split_once('/')?;
    let frame = list.lines().find(|line| line.starts_with("0,"))?;
    let [ticks, numerator, denominator] =
        [frame.split(',').nth(2)?, numerator, denominator].map(|n| n.trim().parse::<f64>().ok());
    Some(ticks? * numerator? / denominator?).filter(|seconds| seconds.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_input_s_audio_tracks_are_listed() {
        let log = "Input #0, matroska,webm, from 'file:a.mkv':\n  \
            Duration: 01:02:03.50, start: -0.007000, bitrate: 9 kb/s\n  \
            Stream #0:0: Audio: ac3, 48000 Hz, 5.1(side), fltp, 192 kb/s\n      title   : Desk\n  \
            Stream #0:1: Video: h264, yuv420p\n      title   : Camera\n  \
            Stream #0:2(eng): Audio: tta, 48000 Hz, mono, s32p (24 bit) (default)\n\
            Output #0, framecrc, to 'pipe:':\n  \
            Stream #0:0: Audio: pcm_s16le, 48000 Hz, mono, s16\n";
        let expected = Listing {
            tracks: vec![
                ("Desk".into(), Encoding::Float32),
                (String::new(), Encoding::Int24),
            ],
            earliest_seconds: -0.007,
            seconds: Some(3723.5),
            has_video: true,
        };
        assert_eq!(parse(log), Some(expected));
        assert_eq!(parse(&log.replace("matroska,webm", "hls")), None);
        let frames = "#tb 0: 1/48000\n0,      24000,      24000,     1536, 3072, 0x0\n";
        assert_eq!(first_frame_seconds(frames), Some(0.5));
    }
}
