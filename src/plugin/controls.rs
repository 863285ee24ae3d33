//! The parameters as the audio thread reads them: all at once, and never halfway through a load.

use super::state::Project;
use crate::engine::Settings;
use crate::params::loading::between_loads;
use crate::params::{ReferenceSource, RoomSettings};

#[derive(Clone, Copy)]
pub(super) struct Controls {
    pub engine: Settings,
    pub room: RoomSettings,
    /// Whether the last main channel is the reference, and not a microphone.
    pub last_input: bool,
    reset: bool,
    calibrate: bool,
    fit_poles: bool,
    /// [`Project::loads`] when these were read.
    pub loads: u64,
}

/// What a parameter asks for at the moment it is switched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Action {
    Reset,
    Calibrate,
    CancelCalibration,
    FitPoles,
}

impl Controls {
    /// `None` while a state is being loaded.
    pub fn read(project: &Project) -> Option<Self> {
        between_loads(|| {
            let params = &project.params;
            let width = params.microphones.len();
            // A mono plugin would have no microphone left.
            let last_input = params.reference_source() == ReferenceSource::LastInput && width > 1;
            let mut engine = params.settings();
            engine.enabled[width - 1] &= !last_input;
            Self {
                engine,
                room: params.room_settings(),
                last_input,
                reset: params.reset.value(),
                calibrate: params.calibration.run.value(),
                fit_poles: params.poles.fit.value(),
                loads: project.loads(),
            }
        })
    }

    /// Waits for any load to end.
    pub fn read_settled(project: &Project) -> Self {
        loop {
            match Self::read(project) {
                Some(controls) => return controls,
                None => std::thread::yield_now(),
            }
        }
    }

    /// A switch that a loaded state moved asks for nothing: a project saved with Calibrate on
    /// must not play the test signal when it opens.
    pub fn actions_since(&self, before: &Self) -> impl Iterator<Item = Action> + use<> {
        let by_user = self.loads == before.loads;
        [
            (Action::Reset, self.reset && !before.reset),
            (Action::Calibrate, self.calibrate && !before.calibrate),
            (
                Action::CancelCalibration,
                !self.calibrate && before.calibrate,
            ),
            (Action::FitPoles, self.fit_poles && !before.fit_poles),
        ]
        .into_iter()
        .filter_map(move |(action, switched)| (by_user && switched).then_some(action))
    }
}
