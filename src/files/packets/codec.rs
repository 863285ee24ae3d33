//! One decoder for every codec.
//!
//! A player skips a damaged packet. Here that would shift one signal against the other, so it is
//! an error.

use symphonia::core::codecs::audio::{
    AudioCodecParameters, AudioDecoder, AudioDecoderOptions, well_known as id,
};
use symphonia::core::errors::Error;
use symphonia::core::packet::Packet;

use super::decoded::Block;
use super::opus::Opus;
use crate::files::Encoding;
use crate::files::error::Cause;

pub(super) enum Codec {
    Symphonia(Box<dyn AudioDecoder>),
    Opus(Box<Opus>),
}

impl Codec {
    /// `None` if there is no decoder for these parameters.
    pub(super) fn new(parameters: &AudioCodecParameters) -> Option<Self> {
        if parameters.codec == id::CODEC_ID_OPUS {
            let opus = Opus::new(parameters.extra_data.as_deref()?)?;
            return Some(Self::Opus(Box::new(opus)));
        }
        let options = AudioDecoderOptions::default();
        let decoder = symphonia::default::get_codecs().make_audio_decoder(parameters, &options);
        decoder.ok().map(Self::Symphonia)
    }

    /// The frames at the start that the codec's own header says to drop.
    pub(super) fn priming(&self) -> u64 {
        match self {
            Self::Symphonia(_) => 0,
            Self::Opus(opus) => opus.pre_skip,
        }
    }

    pub(super) fn decode(&mut self, packet: &Packet, block: &mut Block) -> Result<(), Cause> {
        let damaged = || Cause::Damaged("its sound cannot be decoded".into());
        match self {
            Self::Opus(opus) => opus.decode(&packet.data, block).ok_or_else(damaged),
            Self::Symphonia(decoder) => {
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

/// The sample format that holds all that a codec gives.
pub(super) fn encoding(parameters: &AudioCodecParameters) -> Encoding {
    /// Where ALAC's configuration keeps its bit depth.
    const ALAC_DEPTH_OFFSET: usize = 5;
    let bits = match parameters.codec {
        id::CODEC_ID_PCM_ALAW => return Encoding::ALaw,
        id::CODEC_ID_PCM_MULAW => return Encoding::MuLaw,
        id::CODEC_ID_PCM_F64LE | id::CODEC_ID_PCM_F64BE => return Encoding::Float64,
        id::CODEC_ID_ADPCM_IMA_QT => return Encoding::Int16,
        id::CODEC_ID_PCM_F32LE
        | id::CODEC_ID_PCM_F32BE
        | id::CODEC_ID_AAC
        | id::CODEC_ID_MP3
        | id::CODEC_ID_OPUS
        | id::CODEC_ID_VORBIS => None,
        id::CODEC_ID_ALAC => parameters.extra_data.as_deref().and_then(|cookie| {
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
