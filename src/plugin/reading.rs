//! Reads the parameters for the audio thread, and never halfway through a load.

use anecho_live::Controls;

use super::state::Project;
use crate::params::ReferenceSource;
use crate::params::loading::between_loads;

pub(super) struct Reading {
    pub controls: Controls,
    /// Whether the last main channel is the reference, and not a microphone.
    pub last_input: bool,
}

impl Reading {
    /// `None` while a state is being loaded.
    pub fn of(project: &Project) -> Option<Self> {
        between_loads(|| {
            let params = &project.params;
            let width = params.microphones.len();
            // A mono plugin would have no microphone left.
            let last_input = params.reference_source() == ReferenceSource::LastInput && width > 1;
            let mut controls = Controls::read(&project.context);
            controls.engine.enabled[width - 1] &= !last_input;
            controls.calibrate = params.calibration.run.value();
            controls.fit_poles = params.poles.fit.value();
            Self {
                controls,
                last_input,
            }
        })
    }

    /// Waits for any load to end.
    pub fn settled(project: &Project) -> Self {
        loop {
            match Self::of(project) {
                Some(reading) => return reading,
                None => std::thread::yield_now(),
            }
        }
    }
}
