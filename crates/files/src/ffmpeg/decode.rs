//! Reads a track through FFmpeg.
//!
//! FFmpeg sends PCM in Matroska, which keeps each packet's time stamp. Dropouts are then found by
//! the same means as in the files that are read without it.

use std::io;
use std::path::Path;
use std::process::Stdio;

use super::probe::Probe;
use super::program::{self, Process};
use crate::Encoding;
use crate::description::Tracks;
use crate::error::Cause;
use crate::packets::{Demuxed, Framing, Stamps};
use crate::source::{Opened, Source};

/// Added to every stamp, since Matroska has none below zero.
const STAMP_OFFSET_SECONDS: f64 = 60.0;
/// Formats that store no stamps. FFmpeg makes some up, which are wrong after a change of rate.
const UNSTAMPED: [&str; 6] = ["aac", "loas", "mp3", "ac3", "eac3", "dts"];

/// `None` if there is no FFmpeg, or it can get no sound from the file either.
pub(crate) fn open(path: &Path, track: usize) -> Option<Result<Opened, Cause>> {
    let probe = match Probe::of(path) {
        Ok(probe) => probe?,
        Err(_) => return program::runs("ffmpeg").then_some(Err(Cause::NoFfprobe)),
    };
    let names = Vec::from_iter(probe.audio().map(|stream| stream.title()));
    let Some(stream) = probe.audio().nth(track) else {
        return Some(Err(Cause::no_track(track, names.len())));
    };
    if stream.is_iso_pcm() {
        return None;
    }
    let (mut decoder, checker) = start(path, stream.index, stream.encoding()).ok()?;
    let framing = Framing {
        stamps: match UNSTAMPED.contains(&probe.format.format_name.as_str()) {
            true => Stamps::AreMadeUp,
            false => Stamps::TellTime,
        },
        ..Framing::default()
    };
    let demuxed = Demuxed::of_stream(decoder.child.stdout.take()?).ok()?;
    let Opened {
        mut description,
        source,
        ..
    } = demuxed.open(1, "", framing, None).ok()?;

    let start_seconds = description.tracks.start_seconds - STAMP_OFFSET_SECONDS;
    let rate = f64::from(description.sample_rate);
    description.frames = probe.seconds().map(|seconds| (seconds * rate) as u64);
    description.coding = stream.coding();
    description.encoding = stream.encoding();
    description.channel_mask = stream.channel_mask(description.channels);
    description.tracks = Tracks {
        names,
        start_seconds,
        // A decoder's delay counts as a late start, which matters only against a picture.
        earliest_seconds: match probe.streams.iter().any(|stream| stream.is_video()) {
            true => probe.start_seconds(),
            false => start_seconds,
        },
    };
    let piped = Piped {
        source,
        running: Some((decoder, checker)),
        probe,
        fault: None,
    };
    Some(Ok(Opened::new(description, piped)))
}

/// The decoder, which converts all of a track to the form of its start without a word, and a second
/// one that is forbidden to, and so fails where the form changes.
fn start(path: &Path, stream: usize, encoding: Encoding) -> io::Result<(Process, Process)> {
    let codec = match encoding {
        Encoding::Unsigned8 | Encoding::ALaw | Encoding::MuLaw | Encoding::Int16 => "pcm_s16le",
        Encoding::Int24 => "pcm_s24le",
        Encoding::Int32 => "pcm_s32le",
        Encoding::Float32 => "pcm_f32le",
        Encoding::Float64 => "pcm_f64le",
    };
    let map = ["-map".into(), format!("0:{stream}")];
    // Without `-copyts`, FFmpeg closes up a transport stream's gaps of over 10 s.
    let decoder = Process::start(
        program::command("ffmpeg")
            .arg("-copyts")
            .args(program::input(path)?)
            .args(&map)
            .args(["-map_metadata", "-1", "-map_chapters", "-1", "-c:a", codec])
            .args(["-output_ts_offset", &STAMP_OFFSET_SECONDS.to_string()])
            .args(["-f", "matroska", "-live", "1", "pipe:1"])
            .stdout(Stdio::piped()),
    )?;
    let checker = Process::start(
        program::command("ffmpeg")
            .args(["-reinit_filter", "0"])
            .args(program::input(path)?)
            .args(&map)
            .args(["-f", "null", "-"]),
    )?;
    Ok((decoder, checker))
}

struct Piped {
    source: Box<dyn Source>,
    running: Option<(Process, Process)>,
    probe: Probe,
    fault: Option<&'static str>,
}

impl Piped {
    /// Whether the decoder's `errors` concern the sound. It tries the start of the picture as the
    /// probe did, and logs the same about that.
    fn is_damaged(&self, errors: &[String]) -> bool {
        let of_container = format!("[{} @", self.probe.format.format_name);
        errors.len() > self.probe.errors.len() || errors.iter().any(|e| e.contains(&of_container))
    }
}

impl Source for Piped {
    fn read(&mut self, frames: usize, channels: &mut [Vec<f32>]) -> Result<usize, Cause> {
        let count = self.source.read(frames, channels)?;
        if let Some((mut decoder, mut checker)) = self.running.take_if(|_| count < frames) {
            let (has_ended, errors) = decoder.wait()?;
            if !has_ended {
                return Err(Cause::Damaged("FFmpeg cannot decode it to its end".into()));
            } else if !checker.wait()?.0 {
                self.fault = Some(
                    "its rate or its channel layout changes part of the way through, and all of \
                     it was converted to those of its start",
                );
            } else if self.is_damaged(&errors) {
                self.fault = Some("FFmpeg found damage in it, so some sound may be missing");
            }
        }
        Ok(count)
    }

    fn fault(&self) -> Option<String> {
        let faults = self
            .fault
            .map(String::from)
            .into_iter()
            .chain(self.source.fault());
        faults.reduce(|first, second| format!("{first}; {second}"))
    }
}
