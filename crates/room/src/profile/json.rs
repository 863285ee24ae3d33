//! Reads a profile of any format version, and writes the newest.

use serde::Deserialize;

use super::error::{ProfileError, damaged, parse};
use super::{FORMAT, Profile, version_1};

/// What every version starts with.
#[derive(Deserialize)]
struct Header {
    format: Option<String>,
    version: Option<u64>,
}

impl Profile {
    /// Reads JSON in UTF-8, or in UTF-16 with a byte-order mark.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, ProfileError> {
        if bytes.len() > Self::MAX_BYTES {
            return Err(ProfileError::TooLarge);
        }
        let (text, ..) = encoding_rs::UTF_8.decode(bytes);
        let json = text.trim_end();
        // A text that names the format is a profile, however damaged.
        if !json.contains(FORMAT) {
            if json.contains('\0') {
                return Err(ProfileError::Encoding);
            } else if !json.trim_start().starts_with('{') {
                return Err(ProfileError::NotAProfile);
            }
        }
        let header: Header = parse(json)?;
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
}
