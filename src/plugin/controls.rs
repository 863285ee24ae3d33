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
    /// [`Link::waits_for_reference`](crate::params::Link::waits_for_reference).
    pub waits: bool,
    /// [`PluginParams::resets`](crate::params::PluginParams::resets).
    pub resets: u64,
    resets_at_load: u64,
    calibrate: bool,
    fit_poles: bool,
    /// [`Project::loads`] when these were read.
    pub loads: u64,
}

/// What a parameter asks for at the moment it is switched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Action {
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
                waits: project.link.waits_for_reference(),
                resets: params.resets(),
                resets_at_load: project.resets_at_load(),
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

    /// Whether the user has asked for a reset, and no state has been loaded over it.
    pub fn is_reset_since(&self, before: &Self) -> bool {
        self.resets > before.resets.max(self.resets_at_load)
    }

    /// A switch that a loaded state moved asks for nothing: a project saved with Calibrate on
    /// must not play the test signal when it opens.
    pub fn actions_since(&self, before: &Self) -> impl Iterator<Item = Action> + use<> {
        let by_user = self.loads == before.loads;
        [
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
