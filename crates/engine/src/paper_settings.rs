//! The controls of the papers' algorithms.

use std::ops::RangeInclusive;

use super::{MAX_MICROPHONES, clamp_or};

/// How the exponential step falls along the tail.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum StepProfile {
    /// A step for each tap.
    #[default]
    Smooth,
    /// A staircase with one step for each of five sections, which costs no more than NLMS.
    Stepped,
}

/// The form of the partial adaptive process's shared tail.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SharedTail {
    /// A tap for each sample.
    #[default]
    Fir,
    /// Fixed poles and an adaptive numerator: cheaper in Live mode, and for low frequencies only.
    Iir,
}

/// The controls of the papers' algorithms. Each algorithm reads only its own.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PaperSettings {
    /// The normalised step μ, within [`Self::STEP`]. For the exponential step, its mean over all
    /// taps.
    pub step: f32,
    /// Exponential step: the room's reverberation time, within [`Self::REVERB_MS`]. `None`
    /// estimates it from the filters.
    pub reverb_ms: Option<f32>,
    /// Exponential step: how the step falls.
    pub step_profile: StepProfile,
    /// Time-weighted filters, heads and tails: how often each quarter of the taps is updated,
    /// earliest first. Each is within [`Self::SECTION_WEIGHT`].
    pub section_weights: [u8; 4],
    /// Partial adaptive: the length of each microphone's own filter, within [`Self::HEAD_MS`].
    /// The shared tail covers the rest of the tail length.
    pub head_ms: f32,
    /// Partial adaptive: updates the heads by `section_weights`.
    pub time_weighted_heads: bool,
    /// Partial adaptive: updates a FIR tail by `section_weights`. An IIR tail ignores it.
    pub time_weighted_tail: bool,
    /// Partial adaptive: the form of the shared tail.
    pub shared_tail: SharedTail,
    /// Partial adaptive: the number of poles in an IIR tail, within [`Self::IIR_ORDER`].
    pub iir_order: usize,
    /// Partial adaptive: the microphone, counted from 0, that holds the shared tail. `None`
    /// follows the near-end talker.
    pub selected_microphone: Option<usize>,
    /// Partial adaptive: sends the selected microphone to every output, crossfading at a switch.
    pub switched_output: bool,
}

impl Default for PaperSettings {
    fn default() -> Self {
        Self {
            step: 0.5,
            reverb_ms: None,
            step_profile: StepProfile::default(),
            section_weights: [5, 3, 1, 1],
            // Kuo and Chen's 500 taps at 8 kHz.
            head_ms: 62.5,
            time_weighted_heads: false,
            time_weighted_tail: false,
            shared_tail: SharedTail::default(),
            iir_order: 512,
            selected_microphone: None,
            switched_output: false,
        }
    }
}

impl PaperSettings {
    /// The range of [`step`](Self::step). NLMS is fastest at 1 and diverges from 2.
    pub const STEP: RangeInclusive<f32> = 0.01..=1.9;
    /// The range of [`reverb_ms`](Self::reverb_ms), given or estimated.
    pub const REVERB_MS: RangeInclusive<f32> = 50.0..=5000.0;
    /// The range of each of the [`section_weights`](Self::section_weights).
    pub const SECTION_WEIGHT: RangeInclusive<u8> = 1..=16;
    /// The range of [`head_ms`](Self::head_ms).
    pub const HEAD_MS: RangeInclusive<f32> = 5.0..=500.0;
    /// The range of [`iir_order`](Self::iir_order).
    pub const IIR_ORDER: RangeInclusive<usize> = 32..=2048;

    pub(crate) fn clamped(mut self) -> Self {
        let default = Self::default();
        self.step = clamp_or(self.step, Self::STEP, default.step);
        self.reverb_ms = self
            .reverb_ms
            .filter(|ms| !ms.is_nan())
            .map(|ms| within(ms, Self::REVERB_MS));
        self.section_weights = self
            .section_weights
            .map(|weight| within(weight, Self::SECTION_WEIGHT));
        self.head_ms = clamp_or(self.head_ms, Self::HEAD_MS, default.head_ms);
        self.iir_order = within(self.iir_order, Self::IIR_ORDER);
        self.selected_microphone = self
            .selected_microphone
            .map(|microphone| microphone.min(MAX_MICROPHONES - 1));
        self
    }
}

fn within<T: PartialOrd + Copy>(value: T, range: RangeInclusive<T>) -> T {
    if value < *range.start() {
        *range.start()
    } else if value > *range.end() {
        *range.end()
    } else {
        value
    }
}
