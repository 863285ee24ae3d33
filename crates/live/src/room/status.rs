//! What the two halves tell each other outside their queues.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};

use crate::room_data::CalibrationStep;

/// The flags and meters that both halves see.
#[derive(Default)]
pub(super) struct Shared {
    /// From the worker: end the recording.
    pub cancelled: AtomicBool,
    /// From the worker: the profile has changed, so the filters may have to.
    pub new_profile: AtomicBool,
    /// A recording or learnt filters are with the worker, and their outcome is not yet in force.
    pub solving: AtomicBool,
    pub delay_ms: Meter,
    pub limiter_db: Meter,
    /// A step's code over its share done, in one word so that the two agree.
    recording: AtomicU64,
}

impl Shared {
    pub fn set_recording(&self, (step, done): (CalibrationStep, f32)) {
        let code = match step {
            CalibrationStep::MeasuringNoise => 0,
            CalibrationStep::WaitingForReference => 1,
            CalibrationStep::Listening => 2,
            CalibrationStep::Solving => 3,
            CalibrationStep::Playing(loudspeaker) => 4 + loudspeaker as u64,
        };
        (self.recording).store(code << 32 | u64::from(done.to_bits()), Relaxed);
    }

    pub fn recording(&self) -> (CalibrationStep, f32) {
        let word = self.recording.load(Relaxed);
        let step = match word >> 32 {
            0 => CalibrationStep::MeasuringNoise,
            1 => CalibrationStep::WaitingForReference,
            2 => CalibrationStep::Listening,
            3 => CalibrationStep::Solving,
            code => CalibrationStep::Playing(code as usize - 4),
        };
        (step, f32::from_bits(word as u32))
    }
}

#[derive(Default)]
pub(super) struct Meter(AtomicU32);

impl Meter {
    pub fn set(&self, value: f32) {
        self.0.store(value.to_bits(), Relaxed);
    }

    pub fn get(&self) -> f32 {
        f32::from_bits(self.0.load(Relaxed))
    }
}
