//! The room profile: what is known of a room, in a form that can be saved.

mod error;
mod json;
mod version_1;

use anecho_dsp::resample::resample;
use anecho_engine::{Format, Prior, Responses};
pub use error::ProfileError;

use super::{Geometry, Poles, paths};

const FORMAT: &str = "anecho-room-profile";

/// What is known of a room. Every part is optional, and keeps the sample rate it was measured at.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Profile {
    /// From each loudspeaker to each microphone.
    pub responses: Option<Responses>,
    /// The common acoustical poles.
    pub poles: Option<Poles>,
    /// Where the microphones are.
    pub geometry: Option<Geometry>,
    /// The time in which the room's sound falls by 60 dB.
    pub reverb_seconds: Option<f32>,
    /// The echo over the noise when the responses were measured.
    pub echo_to_noise_db: Option<f32>,
}

impl Profile {
    /// The format version that is written. Every earlier one can be read.
    pub const VERSION: u64 = 1;
    /// The size of the largest profile that is read or written.
    pub const MAX_BYTES: usize = 128 << 20;

    /// What an engine at this rate starts from.
    pub fn prior(&self, sample_rate: u32) -> Prior {
        let mut prior = Prior::default();
        prior.responses = self.responses_at(sample_rate);
        prior.prefilter = (self.poles.as_ref()).map(|poles| poles.prefilter(sample_rate));
        prior
    }

    /// The responses converted to a sample rate, with their timing and gain kept. `None` if there
    /// are none, or the engine does not run at that rate.
    pub fn responses_at(&self, sample_rate: u32) -> Option<Responses> {
        let responses = self.responses.as_ref()?;
        let old = responses.format();
        if old.sample_rate() == sample_rate {
            return Some(responses.clone());
        }
        let format = Format::new(sample_rate, old.microphones(), old.references()).ok()?;
        let taps: Vec<_> = paths(responses).collect();
        let new = resample(&taps, responses.delay(), old.sample_rate(), sample_rate);
        let mut converted = assemble(format, new.start, &new.responses);
        (converted.certainties_mut()).clone_from_slice(responses.certainties());
        (converted.residuals_mut()).copy_from_slice(responses.residuals());
        Some(converted)
    }
}

/// The reverse of [`paths`], for responses of one length.
fn assemble(format: Format, delay: isize, paths: &[Vec<f32>]) -> Responses {
    let mut responses = Responses::new(format, paths.first().map_or(0, Vec::len));
    responses.set_delay(delay);
    for (index, taps) in paths.iter().enumerate() {
        let (microphone, reference) = (index / format.references(), index % format.references());
        if let Some(path) = responses.path_mut(microphone, reference) {
            path.copy_from_slice(taps);
        }
    }
    responses
}
