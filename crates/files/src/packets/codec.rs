//! One decoder for every codec.
//!
//! A player skips a damaged packet. Here that would shift one signal against the other, so it is
//! an error.

use symphonia::core::codecs::audio::{
    AudioCodecParameters, AudioDecoder, AudioDecoderOptions, well_known as id,
};
use symphonia::core::errors::Error;
use symphonia::core::packet::Packet;
use symphonia::core::units::{Duration, Timestamp};

use super::aac::{self, Extension};
use super::decoded::{Block, Blocks, Decoded, Span};
use super::flac::Flac;
use super::opus::Opus;
use crate::error::Cause;
use crate::source::{CHANGE_OF_FORM, Opened};
use crate::{Coding, Description, Encoding};

/// A compressed packet that is longer than this and all zeros was wiped. Decoders would take it for
/// silence.
const LONGEST_EMPTY_PACKET_BYTES: usize = 8;

pub(crate) struct Codec {
    decoder: Decoder,
    coding: Coding,
}

enum Decoder {
    Symphonia(Box<dyn AudioDecoder>),
    Flac(Flac),
    Opus(Box<Opus>),
}

impl Codec {
    /// `None` if there is no decoder for these parameters.
    pub(crate) fn new(parameters: &AudioCodecParameters) -> Option<Self> {
        let (coding, header) = (coding(parameters), parameters.extra_data.as_deref());
        // Symphonia would divide by it.
        if (parameters.channels.as_ref()).is_some_and(|channels| channels.count() == 0) {
            return None;
        }
        let decoder = match coding {
            Coding::Flac => Decoder::Flac(Flac::new(header?)?),
            Coding::Opus => Decoder::Opus(Box::new(Opus::new(header?)?)),
            _ => {
                // Samples lie at the top of their words, however few of their bits count.
                let mut parameters = parameters.clone();
                parameters.bits_per_coded_sample = None;
                let (codecs, options) = (
                    symphonia::default::get_codecs(),
                    AudioDecoderOptions::default(),
                );
                Decoder::Symphonia(codecs.make_audio_decoder(&parameters, &options).ok()?)
            }
        };
        Some(Self { decoder, coding })
    }

    /// As [`new`](Self::new), with the refusal that names the container's `code` for the codec.
    pub(crate) fn named(parameters: &AudioCodecParameters, code: &str) -> Result<Self, Cause> {
        Self::new(parameters).ok_or_else(|| match extension(parameters, u32::MAX) {
            Extension::Present => Cause::Unsupported("HE-AAC".into()),
            _ => crate::forms::no_decoder(code),
        })
    }

    /// The frames at the start that the codec's own header says to drop.
    pub(crate) fn priming(&self) -> u64 {
        match &self.decoder {
            Decoder::Opus(opus) => opus.pre_skip,
            _ => 0,
        }
    }

    /// The frames at the end of what `packet` gave that are no part of the recording.
    pub(super) fn padding(&self, packet: &Packet) -> usize {
        match self.decoder {
            Decoder::Opus(_) => packet.trim_end.get() as usize,
            _ => 0,
        }
    }

    /// Only ADPCM needs to be told the packet's `frames`.
    pub(crate) fn decode_bytes(
        &mut self,
        bytes: Vec<u8>,
        frames: u64,
        block: &mut Block,
    ) -> Result<(), Cause> {
        let packet = Packet::new(0, Timestamp::ZERO, Duration::new(frames), bytes);
        self.decode(&packet, block)
    }

    pub(super) fn decode(&mut self, packet: &Packet, block: &mut Block) -> Result<(), Cause> {
        let damaged = || Cause::Damaged("its sound cannot be decoded".into());
        let changed = || Cause::Unsupported(CHANGE_OF_FORM.into());
        let bytes = &packet.data;
        if !matches!(self.coding, Coding::Pcm | Coding::Adpcm)
            && bytes.len() > LONGEST_EMPTY_PACKET_BYTES
            && bytes.iter().all(|&byte| byte == 0)
        {
            return Err(damaged());
        }
        match &mut self.decoder {
            Decoder::Opus(opus) => opus.decode(bytes, block).ok_or_else(damaged),
            Decoder::Flac(flac) => flac.decode(bytes, block).map_err(|error| match error {
                flac_codec::Error::SampleRateMismatch | flac_codec::Error::ChannelsMismatch => {
                    changed()
                }
                _ => damaged(),
            }),
            Decoder::Symphonia(decoder) => {
                let stated = decoder.codec_params().channels.as_ref().map(|c| c.count());
                if self.coding == Coding::Aac
                    && aac::channels(bytes).is_some_and(|n| Some(n) != stated)
                {
                    return Err(changed());
                }
                let audio = decoder.decode(packet).map_err(|error| match error {
                    Error::DecodeError(_) | Error::IoError(_) => damaged(),
                    other => other.into(),
                })?;
                block.sample_rate = audio.spec().rate();
                audio.copy_to_vecs_planar(&mut block.channels);
                Ok(())
            }
        }
    }
}

/// A track whose `blocks` were decoded with these `parameters`. `span` is given the sample rate.
pub(crate) fn open(
    blocks: impl Blocks + 'static,
    parameters: &AudioCodecParameters,
    span: impl FnOnce(f64) -> Span,
) -> Result<Opened, Cause> {
    let decoded = Decoded::start(blocks)?;
    let (sample_rate, channels) = decoded.shape();
    let span = span(sample_rate.into());
    let description = Description {
        coding: coding(parameters),
        frames: span.limit.or(span.promised).filter(|&frames| frames > 0),
        ..Description::new(sample_rate, channels, encoding(parameters))
    };
    let doubt = match extension(parameters, sample_rate) {
        Extension::Present => Some("it is HE-AAC, and its upper octave was left out"),
        Extension::Possible => Some("if it is HE-AAC, its upper octave was left out"),
        Extension::Absent => None,
    };
    Ok(Opened {
        doubt,
        ..decoded.open(description, span)?
    })
}

fn extension(parameters: &AudioCodecParameters, sample_rate: u32) -> Extension {
    match parameters.codec {
        id::CODEC_ID_AAC => aac::extension(parameters.extra_data.as_deref(), sample_rate),
        _ => Extension::Absent,
    }
}

/// Symphonia is built with no other decoders than these and PCM's.
fn coding(parameters: &AudioCodecParameters) -> Coding {
    match parameters.codec {
        id::CODEC_ID_ADPCM_MS | id::CODEC_ID_ADPCM_IMA_WAV | id::CODEC_ID_ADPCM_IMA_QT => {
            Coding::Adpcm
        }
        id::CODEC_ID_FLAC => Coding::Flac,
        id::CODEC_ID_ALAC => Coding::Alac,
        id::CODEC_ID_MP3 => Coding::Mp3,
        id::CODEC_ID_AAC => Coding::Aac,
        id::CODEC_ID_VORBIS => Coding::Vorbis,
        id::CODEC_ID_OPUS => Coding::Opus,
        _ => Coding::Pcm,
    }
}

/// The sample format that holds all that a codec gives.
fn encoding(parameters: &AudioCodecParameters) -> Encoding {
    /// Where ALAC's configuration keeps its bit depth.
    const ALAC_DEPTH_OFFSET: usize = 5;
    let header = parameters.extra_data.as_deref();
    let bits = match parameters.codec {
        id::CODEC_ID_PCM_ALAW => return Encoding::ALaw,
        id::CODEC_ID_PCM_MULAW => return Encoding::MuLaw,
        id::CODEC_ID_PCM_F64LE | id::CODEC_ID_PCM_F64BE => return Encoding::Float64,
        id::CODEC_ID_PCM_F32LE | id::CODEC_ID_PCM_F32BE => None,
        id::CODEC_ID_FLAC => header.and_then(Flac::new).map(|flac| flac.bits),
        id::CODEC_ID_ALAC => header.and_then(|cookie| {
            // Old encoders wrap the configuration in two boxes of 12 bytes.
            let wrapping = 24 * usize::from(cookie.get(4..8) == Some(b"frma"));
            Some((*cookie.get(wrapping + ALAC_DEPTH_OFFSET)?).into())
        }),
        _ => (parameters.bits_per_sample).filter(|_| coding(parameters) == Coding::Pcm),
    };
    bits.and_then(Encoding::integer)
        .unwrap_or(Encoding::Float32)
}

/// Symphonia's own words mean nothing to those who only recorded the file.
impl From<Error> for Cause {
    fn from(error: Error) -> Self {
        match error {
            Error::IoError(error) if error.raw_os_error().is_some() => error.into(),
            Error::Unsupported(_) | Error::LimitError(_) | Error::ResetRequired => {
                Self::Unsupported("this variant of the format".into())
            }
            _ => Self::Damaged("its structure is broken".into()),
        }
    }
}
