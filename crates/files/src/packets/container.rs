//! Opens one audio track of a container that Symphonia reads.

use std::fs::File;
use std::io::{Read, Seek};

use symphonia::core::codecs::audio::well_known as id;
use symphonia::core::formats::FormatReader;
use symphonia::core::io::{MediaSource, MediaSourceStream, ReadOnlySource};

use super::codec::{self, Codec};
use super::decoded::Span;
use super::timeline::Timeline;
use super::track::{Framing, Stamps, TrackBlocks, audio_parameters};
use crate::error::Cause;
use crate::forms::no_decoder;
use crate::source::Opened;

const ALAC_PACKET_FRAMES: u64 = 4096;

/// A container whose header has been read.
pub(crate) struct Demuxed(Box<dyn FormatReader>);

/// AIFF, CAF, FLAC or Ogg, which need no help. `number` counts the audio tracks from 0.
pub(crate) fn open_plain(file: File, number: usize) -> Result<Opened, Cause> {
    let demuxed = Demuxed::of_file(file)?;
    let audio = (demuxed.0.tracks().iter()).filter(|track| audio_parameters(track).is_some());
    let ids = Vec::from_iter(audio.map(|track| track.id));
    let id = *ids.get(number).ok_or(Cause::no_track(number, ids.len()))?;
    let format = demuxed.0.format_info().short_name.to_uppercase();
    let framing = Framing {
        stamps: Stamps::CountSamples,
        ..Framing::default()
    };
    let mut opened = demuxed.open(id, &format!("this kind of {format}"), framing, None)?;
    opened.description.tracks.names = vec![String::new(); ids.len()];
    opened.description.tracks.start_seconds = 0.0;
    Ok(opened)
}

impl Demuxed {
    /// Symphonia gives up on a file that has lost its end, unless it is told that it cannot seek
    /// there.
    pub(crate) fn of_file(mut file: File) -> Result<Self, Cause> {
        file.rewind()?;
        Self::probe(Box::new(file.try_clone()?)).or_else(|_| {
            file.rewind()?;
            Self::of_stream(file)
        })
    }

    pub(crate) fn of_stream(stream: impl Read + Send + Sync + 'static) -> Result<Self, Cause> {
        Self::probe(Box::new(ReadOnlySource::new(stream)))
    }

    fn probe(source: Box<dyn MediaSource>) -> Result<Self, Cause> {
        let stream = MediaSourceStream::new(source, Default::default());
        let (hint, formats, tags) = Default::default();
        let container = symphonia::default::get_probe().probe(&hint, stream, formats, tags);
        container.map(Self).map_err(|_| Cause::Unreadable)
    }

    /// The track with this `id`, which starts at its first packet's stamp. `code` names its codec,
    /// and `priming_seconds` is what the container says to drop.
    pub(crate) fn open(
        self,
        id: u32,
        code: &str,
        framing: Framing,
        priming_seconds: Option<f64>,
    ) -> Result<Opened, Cause> {
        let track = self.0.tracks().iter().find(|track| track.id == id).cloned();
        let track = track.ok_or_else(|| no_decoder(code))?;
        let parameters = audio_parameters(&track).ok_or_else(|| no_decoder(code))?;
        let codec = Codec::named(parameters, code)?;
        let codec_priming = codec.priming();
        let blocks = TrackBlocks::new(self.0, &track, codec, framing)?;
        let (start_seconds, tick_seconds) = (blocks.start_seconds(), blocks.tick_seconds);
        let span = |rate: f64| {
            let skip = match (parameters.codec, priming_seconds) {
                // Its delay is its first packet, for which the decoder gives nothing.
                (id::CODEC_ID_VORBIS, _) => 0,
                (_, Some(seconds)) => (seconds * rate).round() as u64,
                (_, None) => codec_priming,
            };
            // FFmpeg counts ALAC's last packet as a full one.
            let excess = ALAC_PACKET_FRAMES * u64::from(parameters.codec == id::CODEC_ID_ALAC);
            Span {
                skip,
                limit: None,
                promised: (track.num_frames).map(|n| n.saturating_sub(skip).saturating_sub(excess)),
            }
        };
        let mut opened = codec::open(Timeline::new(blocks, tick_seconds), parameters, span)?;
        opened.description.tracks.start_seconds = start_seconds;
        Ok(opened)
    }
}
