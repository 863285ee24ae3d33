//! What the user chooses for the equalizer.

use std::ops::RangeInclusive;

use anecho_engine::{Format, MAX_MICROPHONES, clamp_or};

/// The settings of an equalizer's design. Values out of range are clamped.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct EqualizerSettings {
    /// The filter's length, within [`Self::LENGTH_MS`].
    pub length_ms: f32,
    /// How much the filter delays the programme, within [`Self::DELAY_MS`] and at most half the
    /// length. More delay undoes more of the room, and rings more before each sound.
    pub delay_ms: f32,
    /// The target's high-pass edge, within [`Self::LOW_HZ`]. Below it nothing is corrected.
    pub low_hz: f32,
    /// Above this nothing is corrected, since there an inverse holds only at the microphone.
    /// Within [`Self::HIGH_HZ`].
    pub high_hz: f32,
    /// The most that any frequency is raised, within [`Self::BOOST_DB`].
    pub boost_db: f32,
    /// The microphones at which the room is corrected.
    pub microphones: [bool; MAX_MICROPHONES],
}

impl EqualizerSettings {
    /// The range of [`length_ms`](Self::length_ms).
    pub const LENGTH_MS: RangeInclusive<f32> = 4.0..=500.0;
    /// The range of [`delay_ms`](Self::delay_ms).
    pub const DELAY_MS: RangeInclusive<f32> = 0.0..=100.0;
    /// The range of [`low_hz`](Self::low_hz).
    pub const LOW_HZ: RangeInclusive<f32> = 20.0..=1000.0;
    /// The range of [`high_hz`](Self::high_hz).
    pub const HIGH_HZ: RangeInclusive<f32> = 200.0..=20_000.0;
    /// The range of [`boost_db`](Self::boost_db).
    pub const BOOST_DB: RangeInclusive<f32> = 0.0..=24.0;

    #[doc(hidden)]
    pub fn clamped(mut self) -> Self {
        let default = Self::default();
        self.length_ms = clamp_or(self.length_ms, Self::LENGTH_MS, default.length_ms);
        self.delay_ms = clamp_or(self.delay_ms, Self::DELAY_MS, default.delay_ms);
        self.low_hz = clamp_or(self.low_hz, Self::LOW_HZ, default.low_hz);
        self.high_hz = clamp_or(self.high_hz, Self::HIGH_HZ, default.high_hz);
        self.boost_db = clamp_or(self.boost_db, Self::BOOST_DB, default.boost_db);
        self
    }

    /// The filter's length and delay in samples.
    #[doc(hidden)]
    pub fn taps_and_delay(&self, format: Format) -> (usize, usize) {
        let settings = self.clamped();
        let taps = format.samples(settings.length_ms);
        (taps, format.samples(settings.delay_ms).min(taps / 2))
    }
}

impl Default for EqualizerSettings {
    fn default() -> Self {
        Self {
            // The paper's 1024 taps and 170 samples at 8 kHz.
            length_ms: 128.0,
            delay_ms: 21.25,
            low_hz: 100.0,
            high_hz: 4000.0,
            // More clears the room little further, and raises what the canceller leaves.
            boost_db: 7.0,
            microphones: [true; MAX_MICROPHONES],
        }
    }
}
