//! Listening-room compensation: filters that undo the room before the loudspeaker.

mod design;
mod inverse_poles;
mod loudness;
mod settings;

use anecho_engine::Responses;
use design::{Designer, Estimate};
pub use inverse_poles::design_inverse_poles;
pub use settings::EqualizerSettings;

use crate::products::energy;

/// One filter for each loudspeaker, at the responses' rate. Each is as loud as no filter, and
/// delays the programme by the settings' delay.
///
/// `misalignments` has, for each microphone, the energy of the error in each of its responses, as
/// in [`EchoMeters::misalignment`](anecho_engine::EchoMeters::misalignment). The larger it is, the
/// flatter the filters. A microphone with `None`, or with no entry, does not count.
pub fn design_equalizers(
    responses: &Responses,
    misalignments: &[Option<f32>],
    settings: &EqualizerSettings,
) -> Vec<Vec<f32>> {
    let settings = settings.clamped();
    let designer = Designer::new(responses.format(), responses.taps(), &settings);
    let equalizer = |loudspeaker| {
        let microphones = misalignments.iter().zip(settings.microphones).enumerate();
        let estimates = microphones.filter_map(|(microphone, (misalignment, counts))| {
            Some(Estimate {
                response: responses.path(microphone, loudspeaker)?,
                misalignment: misalignment.filter(|_| counts)?,
            })
        });
        designer.design(&estimates.collect::<Vec<_>>())
    };
    (0..responses.format().references())
        .map(equalizer)
        .collect()
}

/// The misalignments of responses whose errors have `error_db` of their own energy.
pub fn misalignments_at(responses: &Responses, error_db: f32) -> Vec<Option<f32>> {
    let format = responses.format();
    let share = 10_f32.powf(error_db / 10.0) / format.references() as f32;
    let misalignment = |microphone| {
        let paths = (0..format.references()).filter_map(|r| responses.path(microphone, r));
        Some(share * paths.map(energy).sum::<f64>() as f32)
    };
    (0..format.microphones()).map(misalignment).collect()
}
