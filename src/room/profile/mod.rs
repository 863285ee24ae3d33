//! The room profile: what is known of a room, in a form that can be saved.

mod version_1;

use serde::Deserialize;

use super::{Geometry, Poles, paths, text};
use crate::dsp::resample::resample;
use crate::engine::{Format, Prior, Responses};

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

/// Why a profile could not be read or written.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ProfileError {
    /// The profile takes more than [`Profile::MAX_BYTES`].
    #[error("the profile is larger than the limit of {} MiB", Profile::MAX_BYTES >> 20)]
    TooLarge,
    /// The bytes are not text.
    #[error("the profile is not UTF-8 or UTF-16 text")]
    Encoding,
    /// The text is empty, or something other than a profile.
    #[error(
        "this is not an Anecho room profile, which is a JSON object whose format is {FORMAT:?}"
    )]
    NotAProfile,
    /// The profile has this format version, which is newer than [`Profile::VERSION`].
    #[error("the profile has format version {0}, but this release reads up to version {max}: update Anecho", max = Profile::VERSION)]
    Newer(u64),
    /// What is wrong with the contents.
    #[error("the profile is damaged: {0}")]
    Damaged(String),
}

/// What every version starts with.
#[derive(Deserialize)]
struct Header {
    format: Option<String>,
    version: Option<u64>,
}

impl Profile {
    /// The format version that is written. Every earlier one can be read.
    pub const VERSION: u64 = 1;
    /// The size of the largest profile that is read or written.
    pub const MAX_BYTES: usize = 128 << 20;

    /// Reads JSON in UTF-8 or UTF-16, with or without a byte-order mark.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, ProfileError> {
        if bytes.len() > Self::MAX_BYTES {
            return Err(ProfileError::TooLarge);
        }
        let text = text::decode(bytes).ok_or(ProfileError::Encoding)?;
        let json = text.trim();
        if !json.starts_with('{') {
            return Err(ProfileError::NotAProfile);
        }
        let header: Header = serde_json::from_str(json).map_err(damaged)?;
        if header.format.as_deref() != Some(FORMAT) {
            return Err(ProfileError::NotAProfile);
        }
        match header.version {
            Some(1) => version_1::read(json),
            Some(0) | None => Err(damaged("it has no valid format version")),
            Some(newer) => Err(ProfileError::Newer(newer)),
        }
    }

    /// JSON that reads back to exactly this profile. What could not be read back is refused.
    pub fn to_json(&self) -> Result<String, ProfileError> {
        let json = version_1::write(self)?;
        if json.len() > Self::MAX_BYTES {
            return Err(ProfileError::TooLarge);
        }
        Ok(json)
    }

    /// What an engine at this rate starts from.
    pub fn prior(&self, sample_rate: u32) -> Prior {
        Prior {
            responses: self.responses_at(sample_rate),
            prefilter: (self.poles.as_ref()).map(|poles| poles.prefilter(sample_rate)),
        }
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
        Some(assemble(format, new.start, &new.responses))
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

fn damaged(cause: impl ToString) -> ProfileError {
    // A parser's message quotes the value it stumbled on, which may be megabytes of samples.
    const KEPT: usize = 100;
    let cause: Vec<char> = cause.to_string().chars().collect();
    ProfileError::Damaged(if cause.len() > 2 * KEPT {
        let (start, end) = (&cause[..KEPT], &cause[cause.len() - KEPT..]);
        start.iter().chain(&['…']).chain(end).collect()
    } else {
        cause.into_iter().collect()
    })
}
