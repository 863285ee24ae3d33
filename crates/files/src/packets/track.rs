//! One track's packets, as Symphonia takes them out of a container.

use std::io::ErrorKind;

use miniz_oxide::inflate::decompress_to_vec_zlib_with_limit;
use symphonia::core::codecs::audio::{AudioCodecParameters, well_known as id};
use symphonia::core::errors::Error;
use symphonia::core::formats::{FormatReader, Track};
use symphonia::core::packet::Packet;

use super::codec::Codec;
use super::decoded::{Block, Blocks};
use crate::error::Cause;

/// Seconds of uncompressed surround sound, which no muxer puts in one packet.
const MAX_PACKET_BYTES: usize = 16 << 20;

/// What the container does to a track's packets, and Symphonia does not undo or tell.
#[derive(Clone, Default)]
pub(crate) struct Framing {
    pub(crate) compression: Option<Compression>,
    /// What the last packet holds after the recording.
    pub(crate) padding_seconds: f64,
    /// Why the packets may end early.
    pub(crate) fault: Option<&'static str>,
    pub(crate) stamps: Stamps,
}

/// What the packets' time stamps mean.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Stamps {
    /// A gap is a time in which the recorder had no sound to write.
    #[default]
    TellTime,
    /// A gap is damage that the container's reader passed over.
    CountSamples,
    AreMadeUp,
}

impl Stamps {
    /// Opus has gaps by design, even in Ogg.
    fn for_codec(self, parameters: Option<&AudioCodecParameters>) -> Self {
        let is_opus = parameters.is_some_and(|found| found.codec == id::CODEC_ID_OPUS);
        if is_opus { Self::TellTime } else { self }
    }
}

/// How Matroska shortens packets.
#[derive(Clone)]
pub(crate) enum Compression {
    Zlib,
    /// These bytes start every packet, and are not stored.
    StrippedHeader(Vec<u8>),
}

enum Next {
    Packet(Packet),
    /// Another Ogg stream follows, as when files are joined.
    Stream,
    End,
}

pub(super) struct TrackBlocks {
    container: Box<dyn FormatReader>,
    track: u32,
    pub(super) tick_seconds: f64,
    codec: Codec,
    framing: Framing,
    /// Those of the current stream.
    stamps: Stamps,
    /// Read ahead, so that the last packet is known as such.
    next: Next,
    /// Frames still to drop from the start of a later stream.
    priming: u64,
    /// Where the last packet of this stream ended, as it states.
    end_tick: Option<i64>,
    /// What a later stream's stamps lack, since they start again. `None` until it has sounded.
    offset_seconds: Option<f64>,
    end_seconds: f64,
}

pub(super) fn audio_parameters(track: &Track) -> Option<&AudioCodecParameters> {
    track.codec_params.as_ref()?.audio()
}

impl TrackBlocks {
    pub(super) fn new(
        container: Box<dyn FormatReader>,
        track: &Track,
        codec: Codec,
        framing: Framing,
    ) -> Result<Self, Cause> {
        let tick = (track.time_base).map(|t| f64::from(t.numer.get()) / f64::from(t.denom.get()));
        let mut blocks = Self {
            container,
            track: track.id,
            tick_seconds: tick.unwrap_or(0.0),
            codec,
            stamps: framing.stamps.for_codec(audio_parameters(track)),
            framing,
            next: Next::End,
            priming: 0,
            end_tick: None,
            offset_seconds: Some(0.0),
            end_seconds: 0.0,
        };
        blocks.next = blocks.fetch()?;
        Ok(blocks)
    }

    /// The stamp of the first packet, until that is decoded.
    pub(super) fn start_seconds(&self) -> f64 {
        match &self.next {
            Next::Packet(packet) => packet.pts.get() as f64 * self.tick_seconds,
            _ => 0.0,
        }
    }

    fn fetch(&mut self) -> Result<Next, Cause> {
        loop {
            return match self.container.next_packet() {
                Ok(Some(packet)) if packet.track_id == self.track => Ok(Next::Packet(packet)),
                Ok(Some(_)) => continue,
                Ok(None) => Ok(Next::End),
                Err(Error::ResetRequired) => Ok(Next::Stream),
                Err(Error::IoError(e)) if e.kind() == ErrorKind::UnexpectedEof => Ok(Next::End),
                Err(_) if self.framing.fault.is_some() => Ok(Next::End),
                Err(error) => Err(error.into()),
            };
        }
    }

    fn start_stream(&mut self) -> Result<(), Cause> {
        let unsupported = || Cause::Unsupported("this chain of several streams".into());
        let mut audio = (self.container.tracks().iter())
            .filter_map(|track| Some((track.id, audio_parameters(track)?)));
        let (Some((track, parameters)), None) = (audio.next(), audio.next()) else {
            return Err(unsupported());
        };
        self.codec = Codec::new(parameters).ok_or_else(unsupported)?;
        self.stamps = self.framing.stamps.for_codec(Some(parameters));
        self.tick_seconds = (parameters.sample_rate).map_or(0.0, |rate| 1.0 / f64::from(rate));
        (self.track, self.priming) = (track, self.codec.priming());
        (self.end_tick, self.offset_seconds) = (None, None);
        self.next = self.fetch()?;
        Ok(())
    }

    fn expand(&self, packet: &mut Packet) -> Result<(), Cause> {
        packet.data = match &self.framing.compression {
            None => return Ok(()),
            Some(Compression::StrippedHeader(header)) => [header, &packet.data[..]].concat().into(),
            Some(Compression::Zlib) => {
                let bytes = decompress_to_vec_zlib_with_limit(&packet.data, MAX_PACKET_BYTES);
                (bytes.map_err(|_| Cause::Damaged("its sound cannot be unpacked".into()))?).into()
            }
        };
        Ok(())
    }

    /// Drops a later stream's priming and the last packet's padding. Gives the seconds of the first.
    fn trim(&mut self, packet: &Packet, block: &mut Block) -> f64 {
        let (mut end, rate) = (block.frames(), f64::from(block.sample_rate.max(1)));
        if !matches!(self.next, Next::Packet(_)) {
            let stated = (self.framing.padding_seconds * rate).round() as usize;
            end = end.saturating_sub(stated.max(self.codec.padding(packet)));
        }
        let start = self.priming.min(end as u64);
        self.priming -= start;
        for channel in &mut block.channels {
            channel.truncate(end);
            channel.drain(..start as usize);
        }
        start as f64 / rate
    }
}

impl Blocks for TrackBlocks {
    fn next(&mut self, block: &mut Block) -> Result<bool, Cause> {
        let mut packet = loop {
            match std::mem::replace(&mut self.next, Next::End) {
                Next::Packet(packet) => break packet,
                Next::Stream => self.start_stream()?,
                Next::End => return Ok(false),
            }
        };
        self.next = self.fetch()?;
        let tick = packet.pts.get();
        let expected =
            (self.end_tick).replace(tick.saturating_add_unsigned(packet.block_dur().get()));
        if self.stamps == Stamps::CountSamples && expected.is_some_and(|expected| tick > expected) {
            return Err(Cause::Damaged("audio is missing".into()));
        }
        self.expand(&mut packet)?;
        self.codec.decode(&packet, block)?;
        let stamp = tick as f64 * self.tick_seconds + self.trim(&packet, block);
        block.stamp = (self.stamps == Stamps::TellTime && block.frames() > 0)
            .then(|| stamp + *self.offset_seconds.get_or_insert(self.end_seconds - stamp));
        self.end_seconds = block.stamp.unwrap_or(self.end_seconds) + block.seconds();
        Ok(true)
    }

    fn fault(&self) -> Option<String> {
        self.framing.fault.map(String::from)
    }
}
