//! Converts a stream to another sample rate, with no delay.
//!
//! It lives in this crate so that the library's transforms are compiled only once.

use rubato::audioadapter_buffers::direct::SequentialSliceOfVecs;
use rubato::{Fft, FixedSync, Resampler, WindowFunction};

/// The filter is about this many input samples long: flat to 97% of the band from 96 to 48 kHz.
const FILTER_FRAMES: usize = 2048;

pub type Error = Box<dyn std::error::Error + Send + Sync>;

pub struct RateConverter {
    resampler: Fft<f32>,
    output: Vec<Vec<f32>>,
    /// Frames at the start that are still to be dropped.
    delay: usize,
}

impl RateConverter {
    pub fn new(from: u32, to: u32, channels: usize) -> Result<Self, Error> {
        // The delay is half a block, so an even number of the rates' common period makes it a
        // whole number of samples.
        let period = (from / greatest_common_divisor(from, to)) as usize;
        let block = FILTER_FRAMES.next_multiple_of(2 * period);
        let window = WindowFunction::BlackmanHarris2;
        let (from, to) = (from as usize, to as usize);
        let resampler = Fft::new_custom(from, to, block, 1, channels, window, FixedSync::Both)?;
        Ok(Self {
            output: vec![vec![0.0; resampler.output_frames_max()]; channels],
            delay: resampler.output_delay(),
            resampler,
        })
    }

    /// The new rate over the old.
    pub fn ratio(&self) -> f64 {
        self.resampler.resample_ratio()
    }

    /// The frames that [`convert`](Self::convert) takes at a time.
    pub fn block(&self) -> usize {
        self.resampler.input_frames_next()
    }

    /// Appends what a block of each channel gives to `converted`.
    pub fn convert(&mut self, input: &[Vec<f32>], converted: &mut [Vec<f32>]) -> Result<(), Error> {
        let (channels, gives) = (input.len(), self.output[0].len());
        self.resampler.process_into_buffer(
            &SequentialSliceOfVecs::new(input, channels, self.block())?,
            &mut SequentialSliceOfVecs::new_mut(&mut self.output, channels, gives)?,
            None,
        )?;
        let delay = std::mem::take(&mut self.delay);
        for (converted, output) in converted.iter_mut().zip(&self.output) {
            converted.extend_from_slice(&output[delay..]);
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
