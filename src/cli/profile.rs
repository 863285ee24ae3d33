//! Room profiles as files.

use std::path::Path;

use anyhow::{Context, Result};

use crate::files;
use crate::room::Profile;

pub(super) fn read(path: &Path) -> Result<Profile> {
    let bytes = files::read_bytes(path, Profile::MAX_BYTES)?;
    Profile::from_bytes(&bytes).with_context(|| path.display().to_string())
}
