//! What the user chooses for a calibration.

use std::ops::RangeInclusive;

use anecho_engine::Format;

use super::CalibrationError;
use crate::Geometry;

/// The range of the test signal's RMS level, in dBFS. Its peaks are 12 dB higher at most.
pub const TEST_LEVEL_DB: RangeInclusive<f32> = -60.0..=-12.0;
/// About as loud as speech, so it is safe on a system set up for the programme.
pub const DEFAULT_TEST_LEVEL_DB: f32 = -26.0;

/// How impulse responses are estimated from a recording.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CalibrationMethod {
    /// The whitened matched filter: Yellepeddi and Florencio's baseline, their equation (2).
    Matched,
    /// The responses that leave the least of each microphone.
    LeastSquares,
    /// Basis pursuit denoising over delay and direction: their equation (7).
    Sparse,
}

/// The settings of [`calibrate`](super::calibrate).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CalibrationSettings {
    /// `None` picks the one that does best on the recording.
    pub method: Option<CalibrationMethod>,
    /// The length of the responses, within [`TAIL_MS`](anecho_engine::TAIL_MS).
    pub tail_ms: f32,
    /// Without it, the sparse method takes each microphone alone.
    pub geometry: Option<Geometry>,
}

impl Default for CalibrationSettings {
    fn default() -> Self {
        Self {
            method: None,
            tail_ms: 300.0,
            geometry: None,
        }
    }
}

impl CalibrationSettings {
    /// What can be refused before anything is played.
    #[doc(hidden)]
    pub fn check(&self, format: Format) -> Result<(), CalibrationError> {
        let microphones = format.microphones();
        match self.geometry.as_ref().map(|g| g.positions().len()) {
            Some(positions) if positions != microphones => Err(CalibrationError::Positions {
                positions,
                microphones,
            }),
            _ => Ok(()),
        }
    }
}
