//! Room profiles as files.

use std::path::Path;

use anecho_engine::{Format, Prior};
use anecho_files as files;
use anecho_room::Profile;
use anyhow::{Context, Result};

use super::pipes;
use super::trouble::Trouble;

pub(super) fn read(path: &Path) -> Result<Profile> {
    let bytes = files::read_bytes(path, Profile::MAX_BYTES)?;
    Profile::from_bytes(&bytes).with_context(|| path.display().to_string())
}

/// The profile that an output would replace, so that its other parts can be kept. Any other file
/// there is an error, since what it holds would be lost.
pub(super) fn to_update(path: &Path) -> Result<Option<Profile>> {
    if pipes::is_pipe(path) || !files::holds_data(path) {
        return Ok(None);
    }
    let old = Profile::from_bytes(&files::read_bytes(path, Profile::MAX_BYTES)?);
    old.map(Some).with_context(|| {
        format!(
            "{} cannot be updated, so remove it or choose another name",
            path.display()
        )
    })
}

pub(super) fn write(path: &Path, profile: &Profile) -> Result<()> {
    pipes::write_bytes(path, profile.to_json()?.as_bytes())
}

/// A warning if the responses of the profile at `path` were measured with other channels.
pub(super) fn mismatch(path: Option<&Path>, prior: &Prior, format: Format) -> Option<Trouble> {
    let count = |number: usize, noun: &str| match number {
        1 => format!("1 {noun}"),
        _ => format!("{number} {noun}s"),
    };
    let [measured, recorded] = [prior.responses.as_ref()?.format(), format].map(|format| {
        let microphones = count(format.microphones(), "microphone");
        format!(
            "{microphones} and {}",
            count(format.references(), "loudspeaker")
        )
    });
    let message = format!(
        "{}: the profile is for {measured}, but the recording has {recorded}, so they were paired \
         in order: calibrate again with these channels",
        path?.display()
    );
    (measured != recorded).then_some(Trouble::general("profile_mismatch", message))
}
