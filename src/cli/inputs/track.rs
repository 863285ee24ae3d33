//! One input file, at the rate that the engine runs at.

use anecho_dsp::rate_converter::RateConverter;
use anecho_engine::LOUDEST;
use anecho_files::{CHUNK_FRAMES, Reader};
use anyhow::{Error, Result};

/// The converter's sums stay finite below this, and a sample that was too loud still is afterwards.
const LOUDEST_CONVERTED: f32 = 16.0 * LOUDEST;

/// A file's samples, converted to another rate if need be, with no delay.
pub(super) struct Track {
    pub(super) reader: Reader,
    converter: Option<Converter>,
    /// How many frames have been given out.
    pub(super) frames: u64,
    /// Frames of silence still to give, or if negative, of the file still to drop.
    lead: i64,
    pub(super) is_placed: bool,
}

impl Track {
    pub(super) fn new(reader: Reader, sample_rate: u32) -> Result<Self> {
        let file = reader.description();
        let converter = (file.sample_rate != sample_rate)
            .then(|| Converter::new(file.sample_rate, sample_rate, file.channels))
            .transpose()?;
        Ok(Self {
            reader,
            converter,
            frames: 0,
            lead: 0,
            is_placed: false,
        })
    }

    /// By its file's clock.
    pub(super) fn start_seconds(&self) -> f64 {
        self.reader.description().tracks.start_seconds
    }

    /// Moves the file later by silence before it, or earlier by dropping its start.
    pub(super) fn place(&mut self, frames: i64) {
        self.lead += frames;
        self.is_placed = true;
    }

    /// Appends `frames` samples to each channel, or fewer at the end, and says how many.
    pub(super) fn read(&mut self, frames: usize, channels: &mut [Vec<f32>]) -> Result<usize> {
        while self.lead < 0 {
            let wanted = self.lead.unsigned_abs().min(CHUNK_FRAMES as u64) as usize;
            self.lead = match self.convert(wanted, &mut vec![Vec::new(); channels.len()])? {
                0 => 0,
                dropped => self.lead + dropped as i64,
            };
        }
        let silence = self.lead.min(frames as i64) as usize;
        self.lead -= silence as i64;
        (channels.iter_mut()).for_each(|c| c.resize(c.len() + silence, 0.0));
        let count = silence + self.convert(frames - silence, channels)?;
        self.frames += count as u64;
        Ok(count)
    }

    fn convert(&mut self, frames: usize, channels: &mut [Vec<f32>]) -> Result<usize> {
        let Some(converter) = &mut self.converter else {
            return Ok(self.reader.read(frames, channels)?);
        };
        converter.fill(&mut self.reader, frames)?;
        let count = (converter.frames_due() - converter.frames_given).min(frames as u64) as usize;
        for (channel, ready) in channels.iter_mut().zip(&mut converter.ready) {
            channel.extend(ready.drain(..frames).take(count));
        }
        converter.frames_given += count as u64;
        Ok(count)
    }
}

struct Converter {
    converter: RateConverter,
    input: Vec<Vec<f32>>,
    ready: Vec<Vec<f32>>,
    frames_read: u64,
    frames_given: u64,
}

impl Converter {
    fn new(from: u32, to: u32, channels: usize) -> Result<Self> {
        Ok(Self {
            converter: RateConverter::new(from, to, channels).map_err(Error::from_boxed)?,
            input: vec![Vec::new(); channels],
            ready: vec![Vec::new(); channels],
            frames_read: 0,
            frames_given: 0,
        })
    }

    /// The length, at the new rate, of what has been read.
    fn frames_due(&self) -> u64 {
        (self.frames_read as f64 * self.converter.ratio()).round() as u64
    }

    /// Converts until `frames` are ready. Silence follows the file's end.
    fn fill(&mut self, reader: &mut Reader, frames: usize) -> Result<()> {
        let takes = self.converter.block();
        while self.ready[0].len() < frames {
            self.input.iter_mut().for_each(Vec::clear);
            self.frames_read += reader.read(takes, &mut self.input)? as u64;
            for channel in &mut self.input {
                channel.resize(takes, 0.0);
                // The transform would spread one bad sample over a whole block.
                for sample in channel {
                    let finite = if sample.is_finite() { *sample } else { 0.0 };
                    *sample = finite.clamp(-LOUDEST_CONVERTED, LOUDEST_CONVERTED);
                }
            }
            (self.converter.convert(&self.input, &mut self.ready)).map_err(Error::from_boxed)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use anecho_files::{self as files, Audio};
    use anecho_scenes::{Voice, difference, ratio_db, resample, spoken};

    use super::*;

    #[test]
    fn a_converted_file_keeps_its_length_and_its_place_in_time() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("take.wav");
        for (from, to) in [
            (44_100, 48_000),
            (48_000, 44_100),
            (96_000, 32_000),
            (22_051, 48_000),
        ] {
            let original = spoken(Voice::Caller, from, 1.0);
            let expected = resample(&original, from, to);
            let audio = Audio {
                sample_rate: from,
                channels: vec![original],
            };
            files::write(&path, &audio).unwrap();

            let mut track = Track::new(Reader::open(&path).unwrap(), to).unwrap();
            let mut channels = [Vec::new()];
            while track.read(1000, &mut channels).unwrap() > 0 {}
            assert_eq!(channels[0].len(), expected.len());
            let error = difference(&expected, &channels[0]);
            assert!(
                ratio_db(&expected, &error[..error.len() - 500]) > 70.0,
                "{from} to {to}"
            );
        }
    }
}
