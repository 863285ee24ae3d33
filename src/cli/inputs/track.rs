//! One input file, at the rate that the engine runs at.

use anyhow::Result;
use rubato::audioadapter_buffers::direct::SequentialSliceOfVecs;
use rubato::{Fft, FixedSync, Resampler, WindowFunction};

use crate::engine::LOUDEST;
use crate::files::{CHUNK_FRAMES, Reader};

/// The converter's filter is about this many input samples long: flat to 97% of the band from
/// 96 to 48 kHz.
const FILTER_FRAMES: usize = 2048;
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
    resampler: Fft<f32>,
    input: Vec<Vec<f32>>,
    output: Vec<Vec<f32>>,
    ready: Vec<Vec<f32>>,
    /// Frames of the filter's delay still to drop.
    delay: usize,
    frames_read: u64,
    frames_given: u64,
}

impl Converter {
    fn new(from: u32, to: u32, channels: usize) -> Result<Self> {
        // The delay is half a block, so an even number of the rates' common period makes it a
        // whole number of samples.
        let period = (from / greatest_common_divisor(from, to)) as usize;
        let block = FILTER_FRAMES.next_multiple_of(2 * period);
        let window = WindowFunction::BlackmanHarris2;
        let (from, to) = (from as usize, to as usize);
        let resampler = Fft::new_custom(from, to, block, 1, channels, window, FixedSync::Both)?;
        Ok(Self {
            input: vec![Vec::new(); channels],
            output: vec![vec![0.0; resampler.output_frames_max()]; channels],
            ready: vec![Vec::new(); channels],
            delay: resampler.output_delay(),
            frames_read: 0,
            frames_given: 0,
            resampler,
        })
    }

    /// The length, at the new rate, of what has been read.
    fn frames_due(&self) -> u64 {
        (self.frames_read as f64 * self.resampler.resample_ratio()).round() as u64
    }

    /// Converts until `frames` are ready. Silence follows the file's end.
    fn fill(&mut self, reader: &mut Reader, frames: usize) -> Result<()> {
        let channels = self.input.len();
        let (takes, gives) = (self.resampler.input_frames_next(), self.output[0].len());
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
            self.resampler.process_into_buffer(
                &SequentialSliceOfVecs::new(&self.input, channels, takes)?,
                &mut SequentialSliceOfVecs::new_mut(&mut self.output, channels, gives)?,
                None,
            )?;
            let delay = std::mem::take(&mut self.delay);
            for (ready, output) in self.ready.iter_mut().zip(&self.output) {
                ready.extend_from_slice(&output[delay..]);
            }
        }
        Ok(())
    }
}

fn greatest_common_divisor(a: u32, b: u32) -> u32 {
    if b == 0 {
        a
    } else {
        greatest_common_divisor(b, a % b)
    }
}

#[cfg(test)]
mod tests {
    use anecho_scenes::{Voice, difference, ratio_db, resample, spoken};

    use super::*;
    use crate::files::{self, Audio};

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
