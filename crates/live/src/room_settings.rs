//! The parameters of the room features, as plain values.

use anecho_room::{CalibrationMethod, DEFAULT_TEST_LEVEL_DB, EqualizerSettings};

/// What the Loudspeaker output does to the programme.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LoudspeakerMode {
    #[default]
    Unchanged,
    Equalizer,
    /// A(q), the inverse of the profile's common poles.
    InversePoles,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RoomSettings {
    pub mode: LoudspeakerMode,
    /// Its boost limit holds for A(q) too.
    pub equalizer: EqualizerSettings,
    /// Keeps the equalizer as it is.
    pub hold: bool,
    /// `None` picks the one that does best.
    pub method: Option<CalibrationMethod>,
    /// Within [`TEST_LEVEL_DB`](anecho_room::TEST_LEVEL_DB).
    pub test_level_db: f32,
}

impl Default for RoomSettings {
    fn default() -> Self {
        Self {
            mode: LoudspeakerMode::default(),
            equalizer: EqualizerSettings::default(),
            hold: false,
            method: None,
            test_level_db: DEFAULT_TEST_LEVEL_DB,
        }
    }
}
