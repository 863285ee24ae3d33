//! Work off the audio thread: calibration, poles, equalizer design and profiles.

mod calibration;
#[doc(hidden)]
pub mod channels;
mod conjugate_gradient;
mod equalizer;
mod geometry;
mod poles;
mod products;
mod profile;

use anecho_engine::Responses;
pub use calibration::{
    Calibration, CalibrationError, CalibrationMethod, CalibrationSettings, DEFAULT_TEST_LEVEL_DB,
    TEST_LEVEL_DB, TestSignal, calibrate,
};
pub use equalizer::{EqualizerSettings, design_equalizers, design_inverse_poles, misalignments_at};
pub use geometry::{Geometry, GeometryError};
pub use poles::{Poles, PolesError};
pub use profile::{Profile, ProfileError};

/// Every response: each microphone in turn, and for each its reference channels.
fn paths(responses: &Responses) -> impl Iterator<Item = &[f32]> {
    let references = responses.format().references();
    (0..).map_while(move |index| responses.path(index / references, index % references))
}
