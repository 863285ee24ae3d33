//! What the editor is shown of the room.

use std::sync::Arc;

use anecho_engine::Responses;
use anecho_room::Geometry;

/// What the room view shows. The worker keeps it up to date.
#[derive(Clone, Debug, Default)]
pub struct RoomData {
    /// What the heard slot has learnt, as the project would store it.
    pub learnt: Option<Arc<Responses>>,
    /// The profile's responses, from a calibration or a file.
    pub measured: Option<Arc<Responses>>,
    pub reverb_ms: Option<f32>,
    pub echo_to_noise_db: Option<f32>,
    pub poles: Option<FittedPoles>,
    pub geometry: Option<Geometry>,
    pub status: RoomStatus,
    /// The host's rate, which `poles` and the filters in `status` are at. 0 until activated.
    pub sample_rate: u32,
}

impl RoomData {
    /// What the filters hold: what they have learnt, or else the profile that they started from.
    pub fn in_use(&self) -> Option<&Arc<Responses>> {
        self.learnt.as_ref().or(self.measured.as_ref())
    }
}

/// The profile's common poles.
#[derive(Clone, Debug)]
pub struct FittedPoles {
    pub order: usize,
    pub warp: f32,
    /// The impulse response of 1/A(q).
    pub prefilter: Arc<Vec<f32>>,
}

/// The step that a calibration has reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CalibrationStep {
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
pub struct RoomStatus {
    /// While a calibration runs: its step, and how much of that step is done, from 0 to 1.
    pub calibration: Option<(CalibrationStep, f32)>,
    /// How much later the Loudspeaker output plays the programme.
    pub loudspeaker_delay_ms: f32,
    /// How far the limiter has lately turned the loudspeakers down; 0 or more.
    pub limiter_db: f32,
    /// The filter before each loudspeaker, at the host's rate. Empty while there is none.
    pub filters: Arc<Vec<Vec<f32>>>,
}
