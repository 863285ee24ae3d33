//! The shape of the audio that an engine is built for, and its limits.

use std::ops::RangeInclusive;

/// The most microphones that one engine takes.
pub const MAX_MICROPHONES: usize = 32;
/// The most reference channels that one engine takes.
pub const MAX_REFERENCES: usize = 8;
/// The sample rates that the engine runs at, in hertz.
pub const SAMPLE_RATES: RangeInclusive<u32> = 8_000..=192_000;

/// 256 samples at 48 kHz. Two blocks are most of the latency.
const BLOCK_SECONDS: f32 = 256.0 / 48_000.0;
/// Multiples of the widest SIMD vector whose transforms are fast.
const BLOCK_SIZES: [usize; 13] = [
    48, 64, 96, 128, 192, 240, 256, 384, 480, 512, 768, 960, 1024,
];
/// The length of the frames of Refine and the ERLE meter. At 85 ms they tell a voice's harmonics apart.
pub(crate) const FRAME_BLOCKS: usize = 16;
/// A voice has little above this to disturb the Kalman filter. It is also the scale of a saved
/// [`Certainty`](crate::Certainty).
pub(crate) const HIGHEST_REFINED_HZ: f32 = 12_000.0;

/// A sample rate and channel counts within the engine's limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    sample_rate: u32,
    microphones: usize,
    references: usize,
    block: usize,
}

/// A [`Format`] outside the engine's limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FormatError {
    /// The sample rate, in hertz, is outside [`SAMPLE_RATES`].
    #[error("the sample rate is {0} Hz, but must be from {min} to {max} Hz", min = SAMPLE_RATES.start(), max = SAMPLE_RATES.end())]
    SampleRate(u32),
    /// There are no microphones, or more than [`MAX_MICROPHONES`].
    #[error("there are {0} microphones, but there must be from 1 to {MAX_MICROPHONES}")]
    Microphones(usize),
    /// There are no reference channels, or more than [`MAX_REFERENCES`].
    #[error("there are {0} reference channels, but there must be from 1 to {MAX_REFERENCES}")]
    References(usize),
}

impl Format {
    /// Checks the rate and channel counts against the limits.
    pub fn new(
        sample_rate: u32,
        microphones: usize,
        references: usize,
    ) -> Result<Self, FormatError> {
        if !SAMPLE_RATES.contains(&sample_rate) {
            Err(FormatError::SampleRate(sample_rate))
        } else if !(1..=MAX_MICROPHONES).contains(&microphones) {
            Err(FormatError::Microphones(microphones))
        } else if !(1..=MAX_REFERENCES).contains(&references) {
            Err(FormatError::References(references))
        } else {
            Ok(Self {
                sample_rate,
                microphones,
                references,
                block: block_at(sample_rate),
            })
        }
    }

    /// Samples a second.
    pub fn sample_rate(&self) -> u32 {
        self.sample_rate
    }

    /// The number of microphone channels.
    pub fn microphones(&self) -> usize {
        self.microphones
    }

    /// The number of reference (loudspeaker) channels.
    pub fn references(&self) -> usize {
        self.references
    }

    /// Samples in one of the engine's own blocks, whatever the host's block size is.
    #[doc(hidden)]
    pub fn block(&self) -> usize {
        self.block
    }

    pub(crate) fn block_seconds(&self) -> f32 {
        self.block() as f32 / self.sample_rate as f32
    }

    /// The nearest whole number of samples.
    #[doc(hidden)]
    pub fn samples(&self, ms: f32) -> usize {
        (f64::from(ms) * f64::from(self.sample_rate) / 1000.0).round() as usize
    }

    pub(crate) fn ms(&self, samples: f32) -> f32 {
        1000.0 * samples / self.sample_rate as f32
    }

    /// The share of a new value in an average, updated once a block, with this time constant.
    pub(crate) fn smoothing(&self, seconds: f32) -> f32 {
        // Close enough to 1 - exp(-x), and cheap enough to work out in every block.
        let x = self.block_seconds() / seconds;
        let grown = x + 0.5 * x * x;
        grown / (1.0 + grown)
    }

    /// The nearest whole number of blocks, and at least one.
    pub(crate) fn blocks(&self, seconds: f32) -> usize {
        ((seconds / self.block_seconds()).round() as usize).max(1)
    }
}

fn block_at(sample_rate: u32) -> usize {
    let ideal = BLOCK_SECONDS * sample_rate as f32;
    let distance = |size: &usize| (*size as f32 / ideal).ln().abs();
    let nearest = BLOCK_SIZES
        .into_iter()
        .min_by(|a, b| distance(a).total_cmp(&distance(b)));
    nearest.unwrap_or(BLOCK_SIZES[0])
}
