//! The blocks of Microsoft's and IMA's ADPCM in a WAV file.

use std::fs::File;
use std::io::{BufReader, Read, Take};

use symphonia::core::audio::Channels;
use symphonia::core::codecs::audio::{AudioCodecParameters, well_known as id};

use super::codec::Codec;
use super::decoded::{Block, Blocks, Decoded, Span};
use crate::error::Cause;
use crate::source::Opened;
use crate::{Coding, Description};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Adpcm {
    Microsoft,
    Ima,
}

impl Adpcm {
    /// The frames in a block, which starts with each channel's state. IMA's channels then take
    /// turns of four bytes.
    fn frames(self, bytes: usize, channels: usize) -> Option<usize> {
        match self {
            Self::Microsoft => Some(2 + bytes.checked_sub(7 * channels)? * 2 / channels),
            Self::Ima => Some(1 + bytes.checked_sub(4 * channels)? / (4 * channels) * 8),
        }
    }
}

struct AdpcmBlocks {
    input: BufReader<Take<File>>,
    kind: Adpcm,
    channels: usize,
    block_bytes: usize,
    block_frames: u64,
    codec: Codec,
    fault: Option<String>,
}

/// `input` is the data chunk, and `fault` what is wrong with its length.
pub(crate) fn open(
    input: Take<File>,
    mut description: Description,
    (kind, block_bytes): (Adpcm, usize),
    fault: Option<String>,
) -> Result<Opened, Cause> {
    let channels = description.channels;
    let unsupported = || Cause::Unsupported("this kind of ADPCM".into());
    let block_frames = kind.frames(block_bytes, channels).ok_or_else(unsupported)? as u64;
    let mut parameters = AudioCodecParameters::new();
    parameters
        .for_codec(match kind {
            Adpcm::Microsoft => id::CODEC_ID_ADPCM_MS,
            Adpcm::Ima => id::CODEC_ID_ADPCM_IMA_WAV,
        })
        .with_sample_rate(description.sample_rate)
        .with_channels(Channels::Discrete(channels as u16))
        .with_frames_per_block(block_frames)
        .with_max_frames_per_packet(block_frames);
    description.coding = Coding::Adpcm;
    description.frames = Some(input.limit() / block_bytes as u64 * block_frames);
    let blocks = AdpcmBlocks {
        input: BufReader::new(input),
        kind,
        channels,
        block_bytes,
        block_frames,
        codec: Codec::new(&parameters).ok_or_else(unsupported)?,
        fault,
    };
    Decoded::start(blocks)?.open(description, Span::default())
}

impl Blocks for AdpcmBlocks {
    fn next(&mut self, block: &mut Block) -> Result<bool, Cause> {
        let mut bytes = Vec::with_capacity(self.block_bytes);
        ((&mut self.input).take(self.block_bytes as u64)).read_to_end(&mut bytes)?;
        let Some(frames) = self.kind.frames(bytes.len(), self.channels) else {
            return Ok(false);
        };
        // The last block may be short, and the decoder takes only whole ones.
        bytes.resize(self.block_bytes, 0);
        self.codec.decode_bytes(bytes, self.block_frames, block)?;
        block.channels.iter_mut().for_each(|c| c.truncate(frames));
        Ok(true)
    }

    fn fault(&self) -> Option<String> {
        self.fault.clone()
    }
}
