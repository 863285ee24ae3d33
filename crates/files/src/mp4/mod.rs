//! One sound track of an MP4 or QuickTime file.
//!
//! Symphonia's reader overlooks a track's priming and start time, the times of fragments and the
//! byte order of wide samples. It does not know ISO's PCM, and hands out PCM a frame at a time.

mod boxes;
mod layout;
mod movie;
mod samples;
mod sound;

use std::fs::File;
use std::vec;

use self::boxes::descend;
use self::layout::Layout;
use self::movie::Track;
use self::samples::{Packet, Samples};
use super::description::Tracks;
use super::error::Cause;
use super::packets::{self, Block, Blocks, Codec, Span, Timeline};
use super::source::Opened;

pub(crate) fn track_names(file: &mut File) -> Result<Vec<String>, Cause> {
    Ok(names(&tracks(&Layout::of(file)?)?))
}

/// `number` counts the sound tracks from 0.
pub(crate) fn open(mut file: File, number: usize) -> Result<Opened, Cause> {
    let layout = Layout::of(&mut file)?;
    let tracks = tracks(&layout)?;
    let names = names(&tracks);
    let track = tracks.iter().filter(|track| track.is_sound).nth(number);
    let track = track.ok_or(Cause::no_track(number, names.len()))?;
    let descriptions = descend(track.table, &[b"stsd"]).unwrap_or_default();
    let sound = sound::describe(descriptions, track.clock_rate)?;
    if let Some(what) = track.refusal {
        return Err(Cause::Unsupported(what.into()));
    }
    let codec = Codec::named(&sound.parameters, &sound.code)?;
    let (samples, fault) = samples(&mut file, &layout, track, sound.frame_bytes)?;

    let tick_seconds = 1.0 / track.clock_rate;
    let first_seconds = samples.packets.first().ok_or(Cause::Empty)?.tick as f64 * tick_seconds;
    let (edit, codec_priming) = (&track.edit, codec.priming());
    let span = |rate: f64| {
        let frames = |seconds: f64| (seconds * rate).round() as u64;
        // The movie's header counts only what came before the fragments.
        let seconds = edit.seconds.filter(|_| layout.fragments.is_empty());
        Span {
            skip: (edit.priming_seconds).map_or(codec_priming, |all| frames(all - first_seconds)),
            limit: seconds.map(frames),
            // FFmpeg closes up dropouts in PCM's tables, and only the length shows them.
            promised: seconds.filter(|_| sound.frame_bytes.is_some()).map(frames),
        }
    };
    let placement = Tracks {
        names,
        start_seconds: start_seconds(track, first_seconds),
        earliest_seconds: earliest_seconds(&mut file, &layout, &tracks)?,
    };
    let blocks = SoundBlocks {
        file,
        packets: samples.packets.into_iter(),
        tick_seconds,
        codec,
        fault,
    };
    let mut opened =
        packets::open_blocks(Timeline::new(blocks, tick_seconds), &sound.parameters, span)?;
    let description = &mut opened.description;
    let seconds = samples.tick as f64 * tick_seconds - first_seconds;
    (description.frames).get_or_insert((seconds * f64::from(description.sample_rate)) as u64);
    description.tracks = placement;
    opened.is_joined = layout.is_joined;
    Ok(opened)
}

fn tracks(layout: &Layout) -> Result<Vec<Track<'_>>, Cause> {
    let unfinished = "its recording or its copying was never finished";
    let movie = layout
        .movie
        .as_ref()
        .ok_or(Cause::Damaged(unfinished.into()))?;
    movie::tracks(movie).ok_or(Cause::Unreadable)
}

fn names(tracks: &[Track]) -> Vec<String> {
    let sounds = tracks.iter().filter(|track| track.is_sound);
    sounds.map(|track| track.name.clone()).collect()
}

/// A track's packets, and why they may not be all.
fn samples(
    file: &mut File,
    layout: &Layout,
    track: &Track,
    frame_bytes: Option<u64>,
) -> Result<(Samples, Option<&'static str>), Cause> {
    let mut samples = Samples::new(frame_bytes, layout.length);
    samples.add_table(track.table).ok_or(Cause::Unreadable)?;
    let defaults = (layout.movie.as_ref()).and_then(|movie| descend(movie, &[b"mvex"]));
    let mut is_broken = layout.is_broken;
    for fragment in &layout.fragments {
        let (header, before) = (
            layout::read(file, fragment.header.clone())?,
            samples.packets.len(),
        );
        let added =
            samples.add_fragment((fragment, &header), defaults.unwrap_or_default(), track.id);
        if added.is_none() {
            samples.packets.truncate(before);
            is_broken = true;
        }
    }
    let faults = [
        (
            samples.has_lost_time,
            "a fragment of it is missing, so the rest is early",
        ),
        (is_broken, "a fragment of it is damaged, and was left out"),
        (
            samples.is_cut_short || layout.is_cut_short,
            "it is cut short",
        ),
    ];
    Ok((
        samples,
        faults
            .into_iter()
            .find_map(|(holds, what)| holds.then_some(what)),
    ))
}

/// When a track's recording starts to play, if its first packet is stamped `first_seconds`.
fn start_seconds(track: &Track, first_seconds: f64) -> f64 {
    track.edit.wait_seconds + (first_seconds - track.edit.priming_seconds.unwrap_or(0.0)).max(0.0)
}

fn earliest_seconds(file: &mut File, layout: &Layout, tracks: &[Track]) -> Result<f64, Cause> {
    let first = layout
        .fragments
        .first()
        .map_or(0..0, |fragment| fragment.header.clone());
    let header = layout::read(file, first)?;
    let start = |track: &Track| {
        let listed = descend(track.table, &[b"stsz"]).and_then(|sizes| boxes::number(sizes, 8, 4));
        let tick = movie::fragment_start(&header, track.id).filter(|_| listed == Some(0));
        start_seconds(track, tick.unwrap_or(0) as f64 / track.clock_rate)
    };
    Ok(tracks.iter().map(start).fold(f64::INFINITY, f64::min))
}

struct SoundBlocks {
    file: File,
    packets: vec::IntoIter<Packet>,
    tick_seconds: f64,
    codec: Codec,
    fault: Option<&'static str>,
}

impl Blocks for SoundBlocks {
    fn next(&mut self, block: &mut Block) -> Result<bool, Cause> {
        let Some(packet) = self.packets.next() else {
            return Ok(false);
        };
        (self.codec).decode_bytes(layout::read(&mut self.file, packet.bytes)?, 0, block)?;
        block.stamp = Some(packet.tick as f64 * self.tick_seconds);
        Ok(true)
    }

    fn fault(&self) -> Option<String> {
        self.fault.map(String::from)
    }
}
