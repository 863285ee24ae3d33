//! What the room features show.

use std::sync::Arc;

/// The step that a calibration has reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CalibrationStep {
    MeasuringNoise,
    /// This loudspeaker, counted from 0, plays the test signal.
    Playing(usize),
    /// With no Loudspeaker output: the sidechain has not played yet.
    WaitingForReference,
    /// With no Loudspeaker output: the sidechain plays, and is recorded.
    Listening,
    Solving,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct RoomStatus {
    /// While a calibration runs: its step, and how much of that step is done, from 0 to 1.
    pub calibration: Option<(CalibrationStep, f32)>,
    /// How much later the Loudspeaker output plays the programme.
    pub loudspeaker_delay_ms: f32,
    /// How far the limiter has lately turned the loudspeakers down; 0 or more.
    pub limiter_db: f32,
    /// The filter before each loudspeaker, at the host's rate. Empty while there is none.
    pub filters: Arc<Vec<Vec<f32>>>,
}
