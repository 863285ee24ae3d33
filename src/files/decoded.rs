//! AIFF and the compressed formats, through Symphonia.
//!
//! A player skips a damaged packet. Here that would shift one signal against the other, so it is
//! an error.

use std::fs::File;
use std::io::ErrorKind;

use symphonia::core::codecs::audio::{AudioCodecParameters, AudioDecoder, well_known as codec};
use symphonia::core::errors::Error;
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::MediaSourceStream;

use super::error::Cause;
use super::mp4::Edit;
use super::{Description, Encoding};

const ALAC_PACKET_FRAMES: u64 = 4096;

/// The samples of a file, a packet at a time.
pub(super) struct Decoded {
    container: Box<dyn FormatReader>,
    decoder: Box<dyn AudioDecoder>,
    track: u32,
    /// The rate and the channel count, once the first packet has shown them.
    shape: Option<(u32, usize)>,
    packet: Vec<Vec<f32>>,
    /// How much of `packet` has been given out or skipped.
    used: usize,
    /// Where the next packet must start, in the formats whose readers pass over damage.
    next_time: Option<i64>,
    checks_time: bool,
    /// Frames of priming still to drop.
    skip: u64,
    limit: u64,
    given: u64,
    promised: Option<u64>,
    ended: bool,
}

impl Decoded {
    pub(super) fn open(file: File, edit: Option<Edit>) -> Result<(Description, Self), Cause> {
        let stream = MediaSourceStream::new(Box::new(file), Default::default());
        let container = symphonia::default::get_probe().probe(
            &Default::default(),
            stream,
            Default::default(),
            Default::default(),
        )?;
        let track = container.first_track(TrackType::Audio);
        let track = track.ok_or(Cause::Empty)?.clone();
        let parameters = track.codec_params.as_ref().and_then(|p| p.audio());
        let parameters = parameters.ok_or(Cause::Unsupported("the file's codec".into()))?;
        if parameters.codec == codec::CODEC_ID_OPUS {
            return Err(Cause::Unsupported("Opus".into()));
        }
        let decoder =
            symphonia::default::get_codecs().make_audio_decoder(parameters, &Default::default())?;
        let mut decoded = Self {
            container,
            decoder,
            track: track.id,
            shape: None,
            packet: Vec::new(),
            used: 0,
            next_time: None,
            checks_time: [codec::CODEC_ID_FLAC, codec::CODEC_ID_VORBIS].contains(&parameters.codec),
            skip: 0,
            limit: u64::MAX,
            given: 0,
            promised: track.num_frames,
            ended: false,
        };
        decoded.decode_packet()?;
        let (sample_rate, channels) = decoded.shape.ok_or(Cause::Empty)?;
        // Symphonia 0.6 decodes 5.1 Vorbis to loud nonsense, and reorders other layouts.
        if parameters.codec == codec::CODEC_ID_VORBIS && channels > 2 {
            return Err(Cause::Unsupported(
                "Vorbis with more than two channels".into(),
            ));
        }
        let frames = |seconds: f64| (seconds * f64::from(sample_rate)).round() as u64;
        if let Some(edit) = edit {
            decoded.skip = frames(edit.start_seconds);
            decoded.promised = edit.seconds.map(frames);
            decoded.limit = decoded.promised.unwrap_or(u64::MAX);
        } else if parameters.codec == codec::CODEC_ID_AAC {
            // Unlike the others, this decoder trims nothing itself.
            decoded.skip = track.delay.map_or(0, u64::from);
            decoded.limit = track.delay.and(track.num_frames).unwrap_or(u64::MAX);
        }
        let mut description = Description::new(sample_rate, channels, encoding(parameters));
        description.frames = decoded.promised;
        description.check()?;
        decoded.promised = match parameters.codec {
            // The length of a bare stream is only an estimate.
            codec::CODEC_ID_MP3 | codec::CODEC_ID_AAC if edit.is_none() => None,
            // FFmpeg counts the last packet as a full one.
            codec::CODEC_ID_ALAC => decoded
                .promised
                .map(|n| n.saturating_sub(ALAC_PACKET_FRAMES)),
            _ => decoded.promised,
        };
        Ok((description, decoded))
    }

    pub(super) fn read(&mut self, frames: usize, into: &mut [Vec<f32>]) -> Result<usize, Cause> {
        let wanted = (self.limit - self.given).min(frames as u64) as usize;
        let mut done = 0;
        while done < wanted && !self.ended {
            let left = self.packet.first().map_or(0, Vec::len) - self.used;
            let skipped = self.skip.min(left as u64) as usize;
            let taken = (left - skipped).min(wanted - done);
            for (channel, packet) in into.iter_mut().zip(&self.packet) {
                channel.extend_from_slice(&packet[self.used + skipped..][..taken]);
            }
            self.skip -= skipped as u64;
            self.used += skipped + taken;
            self.given += taken as u64;
            done += taken;
            if skipped + taken == left {
                self.decode_packet()?;
            }
        }
        Ok(done)
    }

    pub(super) fn fault(&self) -> Option<String> {
        let rate = f64::from(self.shape?.0);
        let (given, promised) = (self.given as f64 / rate, self.promised? as f64 / rate);
        // An edit list may round its length up to a tick of a coarse clock.
        (self.ended && promised - given > 0.01)
            .then(|| format!("it ends after {given:.2} s of the {promised:.2} s in its header"))
    }

    fn decode_packet(&mut self) -> Result<(), Cause> {
        let packet = loop {
            match self.container.next_packet() {
                Ok(Some(packet)) if packet.track_id == self.track => break packet,
                Ok(Some(_)) => continue,
                Ok(None) => {}
                Err(Error::IoError(error)) if error.kind() == ErrorKind::UnexpectedEof => {}
                Err(error) => return Err(error.into()),
            }
            self.ended = true;
            return Ok(());
        };
        let seconds = self.given / self.shape.map_or(1, |(rate, _)| u64::from(rate.max(1)));
        let damaged = |what: &str| Cause::Damaged(format!("{what} after {seconds} s"));
        let time = packet.pts.get();
        if self.checks_time && self.next_time.is_some_and(|expected| time > expected) {
            return Err(damaged("audio is missing"));
        }
        self.next_time = Some(time.saturating_add_unsigned(packet.block_dur().get()));
        let audio = self.decoder.decode(&packet).map_err(|error| match error {
            Error::DecodeError(_) | Error::IoError(_) => damaged("it cannot be decoded"),
            other => other.into(),
        })?;
        let shape = (audio.spec().rate(), audio.num_planes());
        if *self.shape.get_or_insert(shape) != shape {
            return Err(Cause::Unsupported("a change of rate or channels".into()));
        }
        audio.copy_to_vecs_planar(&mut self.packet);
        self.used = 0;
        Ok(())
    }
}

fn encoding(parameters: &AudioCodecParameters) -> Encoding {
    /// Where ALAC's configuration keeps its bit depth.
    const ALAC_DEPTH_OFFSET: usize = 5;
    let bits = match parameters.codec {
        codec::CODEC_ID_PCM_ALAW => return Encoding::ALaw,
        codec::CODEC_ID_PCM_MULAW => return Encoding::MuLaw,
        codec::CODEC_ID_PCM_F64LE | codec::CODEC_ID_PCM_F64BE => return Encoding::Float64,
        codec::CODEC_ID_PCM_F32LE
        | codec::CODEC_ID_PCM_F32BE
        | codec::CODEC_ID_AAC
        | codec::CODEC_ID_MP3
        | codec::CODEC_ID_VORBIS => None,
        codec::CODEC_ID_ALAC => parameters.extra_data.as_deref().and_then(|cookie| {
            // Old encoders wrap the configuration in two boxes of 12 bytes.
            let wrapping = if cookie.get(4..8) == Some(b"frma") {
                24
            } else {
                0
            };
            cookie
                .get(wrapping + ALAC_DEPTH_OFFSET)
                .map(|&bits| bits.into())
        }),
        _ => parameters.bits_per_sample,
    };
    bits.and_then(Encoding::integer)
        .unwrap_or(Encoding::Float32)
}

impl From<Error> for Cause {
    fn from(error: Error) -> Self {
        match error {
            Error::IoError(error) => error.into(),
            Error::Unsupported(what) => Self::Unsupported(format!("this kind of audio ({what})")),
            Error::ResetRequired => Self::Unsupported("a chain of several streams".into()),
            other => Self::Damaged(other.to_string()),
        }
    }
}
