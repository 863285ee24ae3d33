//! One track's packets, as Symphonia takes them out of a container, kept in their place in time.

use std::io::ErrorKind;

use symphonia::core::codecs::audio::{AudioCodecParameters, well_known as id};
use symphonia::core::errors::Error;
use symphonia::core::formats::{FormatReader, Track};
use symphonia::core::packet::Packet;

use super::codec::Codec;
use super::decoded::{Block, Blocks};
use crate::files::error::Cause;
use crate::files::source::LONGEST_JITTER_SECONDS;

/// A longer wait between two packets is more likely a damaged time stamp than a pause.
const LONGEST_WAIT_SECONDS: f64 = 3600.0;

/// What a packet that starts later than the last one ended means.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Gaps {
    /// The container's reader passed over damage.
    AreDamage,
    /// The recorder had no sound to write.
    AreSilence,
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
    tick_seconds: f64,
    codec: Codec,
    gaps: Gaps,
    /// Read ahead, so that the last packet is known as such.
    next: Next,
    /// Frames still to drop from the start of a later stream.
    priming: u64,
    /// Where the last packet ended: in ticks as it states, and in seconds by its samples.
    last_end: Option<(i64, f64)>,
    /// Where all the samples so far would end, by the container's clock.
    played_seconds: f64,
    waited_seconds: f64,
    pub(super) padding_seconds: f64,
    is_cut_short: bool,
}

pub(super) fn audio_parameters(track: &Track) -> Option<&AudioCodecParameters> {
    track.codec_params.as_ref()?.audio()
}

impl TrackBlocks {
    pub(super) fn new(
        container: Box<dyn FormatReader>,
        track: &Track,
        codec: Codec,
        gaps: Gaps,
        is_cut_short: bool,
    ) -> Result<Self, Cause> {
        let tick = (track.time_base).map(|t| f64::from(t.numer.get()) / f64::from(t.denom.get()));
        let mut blocks = Self {
            container,
            track: track.id,
            tick_seconds: tick.unwrap_or(0.0),
            codec,
            gaps,
            next: Next::End,
            priming: 0,
            last_end: None,
            played_seconds: 0.0,
            waited_seconds: 0.0,
            padding_seconds: 0.0,
            is_cut_short,
        };
        blocks.next = blocks.fetch()?;
        Ok(blocks)
    }

    fn fetch(&mut self) -> Result<Next, Cause> {
        loop {
            return match self.container.next_packet() {
                Ok(Some(packet)) if packet.track_id == self.track => Ok(Next::Packet(packet)),
                Ok(Some(_)) => continue,
                Ok(None) => Ok(Next::End),
                Err(Error::ResetRequired) => Ok(Next::Stream),
                Err(Error::IoError(e)) if e.kind() == ErrorKind::UnexpectedEof => Ok(Next::End),
                Err(_) if self.is_cut_short => Ok(Next::End),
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
        self.gaps = Gaps::in_plain_stream(parameters);
        (self.track, self.priming, self.last_end) = (track, self.codec.priming(), None);
        self.next = self.fetch()?;
        Ok(())
    }

    /// The frames of silence that belong before `block`, which `packet` gave.
    fn wait(&mut self, packet: &Packet, block: &Block) -> Result<u64, Cause> {
        let (tick, rate) = (packet.pts.get(), f64::from(block.sample_rate.max(1)));
        let (start, seconds) = (
            tick as f64 * self.tick_seconds,
            block.frames() as f64 / rate,
        );
        let end_tick = tick.saturating_add_unsigned(packet.block_dur().get());
        let Some((expected_tick, expected)) = self.last_end.replace((end_tick, start + seconds))
        else {
            self.played_seconds = start + seconds;
            return Ok(0);
        };
        // Packets that share a time stamp leave no gap in all, and slow drift none between two.
        let late = (start - expected).min(start - self.played_seconds);
        if (self.gaps == Gaps::AreDamage && tick > expected_tick) || late > LONGEST_WAIT_SECONDS {
            return Err(Cause::Damaged("audio is missing".into()));
        }
        let wait = if late > LONGEST_JITTER_SECONDS {
            late
        } else {
            0.0
        };
        self.played_seconds += wait + seconds;
        self.waited_seconds += wait;
        Ok((wait * rate).round() as u64)
    }
}

impl Gaps {
    /// For a stream whose time stamps count samples.
    pub(super) fn in_plain_stream(parameters: &AudioCodecParameters) -> Self {
        match parameters.codec {
            id::CODEC_ID_FLAC | id::CODEC_ID_VORBIS => Self::AreDamage,
            _ => Self::AreSilence,
        }
    }
}

impl Blocks for TrackBlocks {
    fn next(&mut self, block: &mut Block) -> Result<bool, Cause> {
        let packet = loop {
            match std::mem::replace(&mut self.next, Next::End) {
                Next::Packet(packet) => break packet,
                Next::Stream => self.start_stream()?,
                Next::End => return Ok(false),
            }
        };
        self.next = self.fetch()?;
        self.codec.decode(&packet, block)?;
        block.wait = self.wait(&packet, block)?;

        let mut end = block.frames();
        if !matches!(self.next, Next::Packet(_)) {
            let stated = (self.padding_seconds * f64::from(block.sample_rate)).round() as usize;
            let untrimmed = match self.codec {
                Codec::Opus(_) => packet.trim_end.get() as usize,
                Codec::Symphonia(_) => 0,
            };
            end = end.saturating_sub(stated.max(untrimmed));
        }
        let start = self.priming.min(end as u64);
        self.priming -= start;
        for channel in &mut block.channels {
            channel.truncate(end);
            channel.drain(..start as usize);
        }
        Ok(true)
    }

    fn fault(&self) -> Option<String> {
        let waited = self.waited_seconds;
        match (self.is_cut_short, waited > 0.0) {
            (true, _) => Some("it is cut short".into()),
            (_, true) => Some(format!(
                "it has gaps of {waited:.2} s in all, read as silence"
            )),
            _ => None,
        }
    }
}
