//! Measures the room's impulse responses from a recording of a known signal.

mod error;
mod settings;

pub use error::CalibrationError;
pub use settings::{CalibrationMethod, CalibrationSettings, DEFAULT_TEST_LEVEL_DB, TEST_LEVEL_DB};
