//! The parameters as the audio thread reads them, all at one moment.

use anecho_engine::Settings;

use crate::context::Context;
use crate::room_settings::RoomSettings;

#[derive(Clone, Copy)]
pub struct Controls {
    pub engine: Settings,
    pub room: RoomSettings,
    /// Starts a calibration when it turns on, and cancels it when it turns off.
    pub calibrate: bool,
    /// Acts when it turns on.
    pub fit_poles: bool,
    /// How many states had been loaded when these were read.
    pub loads: u64,
    pub(crate) resets: u64,
    resets_at_load: u64,
}

/// What a parameter asks for at the moment it is switched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Calibrate,
    CancelCalibration,
    FitPoles,
}

impl Controls {
    /// With both switches off. Safe on the audio thread if the host's parameters are.
    pub fn read(context: &Context) -> Self {
        Self {
            engine: context.params.settings(),
            room: context.params.room_settings(),
            calibrate: false,
            fit_poles: false,
            resets: context.params.resets(),
            resets_at_load: context.resets_at_load(),
            loads: context.loads(),
        }
    }

    /// Whether the user has asked for a reset, and no state has been loaded over it.
    pub(crate) fn is_reset_since(&self, before: &Self) -> bool {
        self.resets > before.resets.max(self.resets_at_load)
    }

    /// A switch that a loaded state moved asks for nothing: a project saved with Calibrate on
    /// must not play the test signal when it opens.
    pub(crate) fn actions_since(&self, before: &Self) -> impl Iterator<Item = Action> + use<> {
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
