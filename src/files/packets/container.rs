//! Opens one audio track of a container that Symphonia reads.

use std::fs::File;
use std::io::Seek;

use symphonia::core::codecs::audio::{AudioCodecParameters, well_known as id};
use symphonia::core::formats::{FormatReader, Track};
use symphonia::core::io::{MediaSource, MediaSourceStream, ReadOnlySource};

use super::aac::{self, Extension};
use super::codec::{self, Codec};
use super::decoded::{Decoded, Span};
use super::track::{Gaps, TrackBlocks, audio_parameters};
use crate::files::Description;
use crate::files::description::Tracks;
use crate::files::error::Cause;
use crate::files::index::{Entry, Index};
use crate::files::source::Opened;

const ALAC_PACKET_FRAMES: u64 = 4096;

/// `number` counts the audio tracks from 0. Without an `index`, Symphonia's list of them is used.
pub(in crate::files) fn open(
    file: File,
    index: Option<Index>,
    number: usize,
) -> Result<Opened, Cause> {
    let container = probe(file)?;
    let is_plain = index.is_none();
    let index = index.unwrap_or_else(|| plain_index(&*container));
    let entry = (index.tracks.get(number)).ok_or(Cause::no_track(number, index.tracks.len()))?;
    let unsupported = || Cause::Unsupported(entry.codec_name());
    let track = container.tracks().iter().find(|track| track.id == entry.id);
    let track = track.ok_or_else(unsupported)?.clone();
    let parameters = corrected(audio_parameters(&track).ok_or_else(unsupported)?, entry);

    let extension = |sample_rate| match parameters.codec {
        id::CODEC_ID_AAC => aac::extension(parameters.extra_data.as_deref(), sample_rate),
        _ => Extension::Absent,
    };
    let codec = Codec::new(&parameters).ok_or_else(|| match extension(u32::MAX) {
        Extension::Present => Cause::Unsupported("HE-AAC".into()),
        _ => unsupported(),
    })?;
    let priming = codec.priming();
    let gaps = match is_plain {
        true => Gaps::in_plain_stream(&parameters),
        false => Gaps::AreSilence,
    };
    let mut blocks = TrackBlocks::new(container, &track, codec, gaps, index.is_cut_short)?;
    blocks.padding_seconds = entry.padding_seconds;
    let decoded = Decoded::start(blocks).map_err(|cause| match cause {
        // Symphonia reads nothing from an MP4 whose one box of samples has lost its end.
        Cause::Empty if index.is_cut_short => Cause::Unreadable,
        other => other,
    })?;
    let (sample_rate, channels) = decoded.shape();
    // Symphonia 0.6 decodes 5.1 Vorbis to loud nonsense, and reorders other layouts.
    if parameters.codec == id::CODEC_ID_VORBIS && channels > 2 {
        let what = "Vorbis with more than two channels";
        return Err(Cause::Unsupported(what.into()));
    }

    let span = span(&track, &parameters, entry, (sample_rate, priming));
    let mut description = Description::new(sample_rate, channels, codec::encoding(&parameters));
    description.frames = span.limit.or(track.num_frames).filter(|&frames| frames > 0);
    description.tracks = Tracks {
        names: index
            .tracks
            .iter()
            .map(|track| track.name.clone())
            .collect(),
        start_seconds: entry.start_seconds,
        earliest_seconds: index.earliest_seconds,
    };
    Ok(Opened {
        doubt: doubt(entry, extension(sample_rate)),
        ..decoded.open(description, span)?
    })
}

/// Symphonia gives up on a file that has lost its end, unless it is told that it cannot seek there.
fn probe(mut file: File) -> Result<Box<dyn FormatReader>, Cause> {
    let attempt = |source: Box<dyn MediaSource>| {
        let stream = MediaSourceStream::new(source, Default::default());
        let (hint, formats, tags) = Default::default();
        (symphonia::default::get_probe().probe(&hint, stream, formats, tags)).ok()
    };
    if let Some(container) = attempt(Box::new(file.try_clone()?)) {
        return Ok(container);
    }
    file.rewind()?;
    attempt(Box::new(ReadOnlySource::new(file))).ok_or(Cause::Unreadable)
}

fn plain_index(container: &dyn FormatReader) -> Index {
    let audio = (container.tracks().iter()).filter(|track| audio_parameters(track).is_some());
    let entries = audio.map(|track| Entry {
        id: track.id,
        codec: format!(
            "this kind of {}",
            container.format_info().short_name.to_uppercase()
        ),
        ..Entry::default()
    });
    Index {
        tracks: entries.collect(),
        ..Index::default()
    }
}

/// Symphonia takes QuickTime's wide samples for little-endian, which they are only if marked so.
fn corrected(parameters: &AudioCodecParameters, entry: &Entry) -> AudioCodecParameters {
    let mut parameters = parameters.clone();
    parameters.codec = match (entry.codec.as_str(), entry.little_endian) {
        ("in24", false) => id::CODEC_ID_PCM_S24BE,
        ("in32", false) => id::CODEC_ID_PCM_S32BE,
        ("fl32", false) => id::CODEC_ID_PCM_F32BE,
        ("fl64", false) => id::CODEC_ID_PCM_F64BE,
        _ => parameters.codec,
    };
    parameters
}

fn span(
    track: &Track,
    parameters: &AudioCodecParameters,
    entry: &Entry,
    (sample_rate, codec_priming): (u32, u64),
) -> Span {
    let frames = |seconds: f64| (seconds * f64::from(sample_rate)).round() as u64;
    let mut span = Span {
        skip: entry.priming_seconds.map_or(codec_priming, frames),
        limit: entry.seconds.map(frames),
        promised: None,
    };
    let counted = track.num_frames.map(|n| n.saturating_sub(span.skip));
    span.promised = span.limit.or(counted);
    match parameters.codec {
        id::CODEC_ID_AAC if entry.priming_seconds.is_none() => {
            // Unlike the others, this decoder trims nothing itself.
            span.skip = track.delay.map_or(0, u64::from);
            span.limit = track.delay.and(track.num_frames);
            // The length of a bare stream is only an estimate.
            span.promised = span.limit;
        }
        // Its delay is its first packet, for which the decoder gives nothing.
        id::CODEC_ID_VORBIS if entry.codec == "A_VORBIS" => span.skip = 0,
        // FFmpeg counts the last packet as a full one.
        id::CODEC_ID_ALAC => {
            span.promised = (span.promised).map(|n| n.saturating_sub(ALAC_PACKET_FRAMES));
        }
        _ => {}
    }
    span
}

fn doubt(entry: &Entry, extension: Extension) -> Option<&'static str> {
    match extension {
        Extension::Present => Some("it is HE-AAC, and its upper octave was left out"),
        Extension::Possible => Some("if it is HE-AAC, its upper octave was left out"),
        Extension::Absent => (entry.has_cuts).then_some("the cuts that it states were not made"),
    }
}
