//! Work off the audio thread: calibration, poles, equalizer design and profiles.

mod calibration;
mod equalizer;
mod geometry;
mod text;

pub use calibration::{
    CalibrationError, CalibrationMethod, CalibrationSettings, DEFAULT_TEST_LEVEL_DB, TEST_LEVEL_DB,
};
pub use equalizer::EqualizerSettings;
pub use geometry::{Geometry, GeometryError};
