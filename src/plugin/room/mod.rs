//! Calibration, the equalizer and A(q) inside the plugin.

mod settings;
mod status;

pub(crate) use settings::{LoudspeakerMode, RoomSettings};
pub(crate) use status::{CalibrationStep, RoomStatus};
