//! Writing that never leaves half a file.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::error::{Cause, FileError};

/// A file that gets its final name when complete, and is removed if dropped before then.
pub(crate) struct Pending {
    draft: NamedTempFile,
    target: PathBuf,
}

impl Pending {
    pub(crate) fn create(path: &Path) -> Result<Self, Cause> {
        // Renaming would replace a link or a device itself, not what it leads to.
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let old = fs::metadata(&target).ok();
        if target.file_name().is_none() || old.as_ref().is_some_and(|old| !old.is_file()) {
            return Err(Cause::NotAFile);
        }
        #[cfg(windows)]
        check_replaceable(&target)?;
        // Made as any other file is, and not for its owner alone.
        let draft = (tempfile::Builder::new()
            .prefix("anecho-")
            .suffix(".partial"))
        .make_in(target.with_file_name("."), |path| File::create_new(path))
        .map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => Cause::MissingFolder,
            _ => error.into(),
        })?;
        if let Some(old) = old {
            // Some file systems have no permissions to keep.
            let _ = draft.as_file().set_permissions(old.permissions());
        }
        Ok(Self { draft, target })
    }

    pub(crate) fn file(&self) -> io::Result<File> {
        self.draft.as_file().try_clone()
    }

    pub(crate) fn path(&self) -> &Path {
        self.draft.path()
    }

    pub(crate) fn commit(self) -> Result<(), Cause> {
        let renamed = self.draft.into_temp_path().persist(&self.target);
        #[cfg(windows)]
        if renamed.is_err() {
            check_replaceable(&self.target)?;
        }
        Ok(renamed.map_err(io::Error::from)?)
    }
}

/// Windows replaces no file that is read-only or that a player has open, and takes no name with
/// `?` or the like. The user should hear of that before the work, and not after it.
#[cfg(windows)]
fn check_replaceable(target: &Path) -> Result<(), Cause> {
    use std::os::windows::fs::OpenOptionsExt;
    const DELETE_ACCESS: u32 = 0x1_0000;
    const SHARING_VIOLATION: i32 = 32;

    if fs::metadata(target).is_ok_and(|file| file.permissions().readonly()) {
        return Err(Cause::Irreplaceable);
    }
    match File::options().access_mode(DELETE_ACCESS).open(target) {
        Err(error) if error.raw_os_error() == Some(SHARING_VIOLATION) => Err(Cause::Irreplaceable),
        Err(error) if error.kind() == io::ErrorKind::InvalidFilename => Err(Cause::BadName),
        _ => Ok(()),
    }
}

/// Writes a whole file, or else leaves what was there.
pub fn write_bytes(path: &Path, bytes: &[u8]) -> Result<(), FileError> {
    let write = || {
        let mut pending = Pending::create(path)?;
        pending.draft.write_all(bytes)?;
        pending.draft.as_file().sync_all()?;
        pending.commit()
    };
    write().map_err(|cause| cause.at(path))
}
