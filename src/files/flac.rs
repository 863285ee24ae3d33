//! Writes FLAC as a stream.

use std::fs::File;
use std::io::BufWriter;

use flac_codec::encode::{FlacSampleWriter, Options};

use super::encoding::quantise;
use super::error::Cause;
use super::{Description, Encoding};

const MAX_CHANNELS: usize = 8;

pub(super) struct FlacWriter {
    encoder: FlacSampleWriter<BufWriter<File>>,
    bits: u32,
    interleaved: Vec<i32>,
}

impl FlacWriter {
    pub(super) fn new(file: File, description: &Description) -> Result<Self, Cause> {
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
        if let mask @ 1.. = description.channel_mask {
            options = options.tag("WAVEFORMATEXTENSIBLE_CHANNEL_MASK", format!("{mask:#x}"));
        }
        let output = BufWriter::new(file);
        Ok(Self {
            encoder: FlacSampleWriter::new(output, options, rate, bits, channels as u8, None)?,
            bits,
            interleaved: Vec::new(),
        })
    }

    /// The channels are all of one length.
    pub(super) fn write(&mut self, channels: &[&[f32]]) -> Result<(), Cause> {
        self.interleaved.clear();
        for frame in 0..channels[0].len() {
            (self.interleaved).extend(channels.iter().map(|c| quantise(c[frame], self.bits)));
        }
        Ok(self.encoder.write(&self.interleaved)?)
    }

    pub(super) fn finish(self) -> Result<(), Cause> {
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
