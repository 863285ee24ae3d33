//! FLAC files: reads their tags, and writes them as a stream.

use std::fs::File;
use std::io::{BufReader, BufWriter, Read};

use flac_codec::encode::{FlacSampleWriter, Options};
use flac_codec::metadata::{Block, read_blocks};

use super::encoding::quantise;
use super::error::Cause;
use super::metadata::{MAX_BYTES, Metadata};
use super::{Description, Encoding};

pub(crate) const MAX_CHANNELS: usize = 8;
const MASK_TAG: &str = "WAVEFORMATEXTENSIBLE_CHANNEL_MASK";
const ORIGIN_TAG: &str = "ANECHO_ORIGIN";

/// The tags of a file that stands at its signature, and its channel mask.
pub(crate) fn read_tags(file: &File) -> (Metadata, u32) {
    let (mut metadata, mut mask) = (Metadata::default(), None);
    for block in read_blocks(BufReader::new(file.take(MAX_BYTES))) {
        match block {
            Ok(Block::VorbisComment(mut comment)) => {
                let digits = comment.get(MASK_TAG).and_then(|text| text.get(2..));
                mask = digits.and_then(|digits| u32::from_str_radix(digits, 16).ok());
                metadata.origin = comment.get(ORIGIN_TAG).map(String::from);
                comment.remove(MASK_TAG);
                comment.remove(ORIGIN_TAG);
                metadata.blocks.push(Block::VorbisComment(comment));
            }
            Ok(Block::Streaminfo(_) | Block::SeekTable(_) | Block::Padding(_)) => {}
            Ok(block) => metadata.blocks.push(block),
            Err(_) => {
                metadata.is_partial = true;
                break;
            }
        }
    }
    (metadata, mask.unwrap_or(0))
}

pub(crate) struct FlacWriter {
    encoder: FlacSampleWriter<BufWriter<File>>,
    bits: u32,
    interleaved: Vec<i32>,
}

impl FlacWriter {
    pub(crate) fn new(file: File, description: &Description) -> Result<Self, Cause> {
        let (rate, channels) = (description.sample_rate, description.channels);
        if channels > MAX_CHANNELS {
            return Err(Cause::BeyondFlac(format!(
                "more than {MAX_CHANNELS} channels"
            )));
        }
        // Few programs read FLAC of more than 24 bits.
        let bits = match description.encoding {
            Encoding::Unsigned8 => 8,
            Encoding::ALaw | Encoding::MuLaw | Encoding::Int16 => 16,
            _ => 24,
        };
        let mut options = Options::default();
        for block in description.metadata.blocks.iter().cloned() {
            options = match block {
                Block::VorbisComment(comment) => options.comment(comment),
                Block::Picture(picture) => options.picture(picture),
                Block::Cuesheet(sheet) => options.cuesheet(sheet),
                Block::Application(data) => options.application(data),
                _ => options,
            };
        }
        if let mask @ 1.. = description.channel_mask {
            options = options.tag(MASK_TAG, format!("{mask:#x}"));
        }
        if let Some(origin) = &description.metadata.origin {
            options = options.tag(ORIGIN_TAG, origin);
        }
        let output = BufWriter::new(file);
        Ok(Self {
            encoder: FlacSampleWriter::new(output, options, rate, bits, channels as u8, None)?,
            bits,
            interleaved: Vec::new(),
        })
    }

    /// The channels are all of one length.
    pub(crate) fn write(&mut self, channels: &[&[f32]]) -> Result<(), Cause> {
        self.interleaved.clear();
        for frame in 0..channels[0].len() {
            (self.interleaved).extend(channels.iter().map(|c| quantise(c[frame], self.bits)));
        }
        Ok(self.encoder.write(&self.interleaved)?)
    }

    pub(crate) fn finish(self) -> Result<(), Cause> {
        Ok(self.encoder.finalize()?)
    }
}

impl From<flac_codec::Error> for Cause {
    fn from(error: flac_codec::Error) -> Self {
        match error {
            flac_codec::Error::Io(error) => error.into(),
            _ => Self::BeyondFlac("this recording".into()),
        }
    }
}
