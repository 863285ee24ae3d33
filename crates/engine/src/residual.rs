//! How much of one microphone's echo its filter leaves.

/// The lower edge of the second band, and the upper edge of the last. Those between are evenly spaced
/// in pitch.
const EDGES_HZ: [f32; 2] = [120.0, 16_000.0];

/// Measured over the last seconds of echo, under a voice too.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Residual {
    /// By band: the power of the echo that is left, over the estimate's.
    pub shares: [f32; Self::BANDS],
    /// The reference over the echo.
    pub erl_db: f32,
    /// The echo over what is left of it.
    pub erle_db: f32,
}

impl Residual {
    /// About two thirds of an octave each.
    pub const BANDS: usize = 12;

    /// The frequency at which a band ends.
    pub(crate) fn upper_hz(band: usize) -> f32 {
        let [lowest, highest] = EDGES_HZ;
        lowest * (highest / lowest).powf(band as f32 / (Self::BANDS - 1) as f32)
    }

    /// The band of a frequency. The last serves all above it.
    pub(crate) fn band_of(hertz: f32) -> usize {
        (0..Self::BANDS - 1)
            .take_while(|&band| Self::upper_hz(band) <= hertz)
            .count()
    }
}
