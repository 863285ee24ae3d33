//! Writing that can neither harm an input nor leave half a file.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering};

use super::error::{Cause, FileError};

/// A file that gets its final name when complete, and is removed if dropped before then.
pub(super) struct Pending {
    pub(super) file: File,
    draft: Draft,
    target: PathBuf,
}

struct Draft(PathBuf);

impl Drop for Draft {
    fn drop(&mut self) {
        // After a commit there is nothing left to remove.
        let _ = fs::remove_file(&self.0);
    }
}

impl Pending {
    pub(super) fn create(path: &Path) -> Result<Self, Cause> {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        // Renaming would replace a link or a device itself, not what it leads to.
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        if target.file_name().is_none() || fs::metadata(&target).is_ok_and(|m| !m.is_file()) {
            return Err(Cause::NotAFile);
        }
        #[cfg(windows)]
        check_replaceable(&target)?;
        loop {
            let count = COUNT.fetch_add(1, Ordering::Relaxed);
            let name = format!("anecho-{}-{count}.partial", std::process::id());
            let draft = target.with_file_name(name);
            match File::create_new(&draft) {
                Ok(file) => {
                    let draft = Draft(draft);
                    if let Ok(old) = fs::metadata(&target) {
                        // Some file systems have no permissions to keep.
                        let _ = file.set_permissions(old.permissions());
                    }
                    return Ok(Self {
                        file,
                        draft,
                        target,
                    });
                }
                Err(error) => match error.kind() {
                    io::ErrorKind::AlreadyExists => {}
                    io::ErrorKind::NotFound => return Err(Cause::MissingFolder),
                    _ => return Err(error.into()),
                },
            }
        }
    }

    pub(super) fn commit(self) -> Result<(), Cause> {
        drop(self.file);
        let renamed = fs::rename(&self.draft.0, &self.target);
        #[cfg(windows)]
        if renamed.is_err() {
            check_replaceable(&self.target)?;
        }
        Ok(renamed?)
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
        pending.file.write_all(bytes)?;
        pending.file.sync_all()?;
        pending.commit()
    };
    write().map_err(|cause| cause.at(path))
}

/// Fails if `output` is one of `inputs`, under any spelling or through a symbolic link.
pub fn refuse_overwrite(output: &Path, inputs: &[impl AsRef<Path>]) -> Result<(), FileError> {
    if inputs.iter().any(|input| same_file(output, input.as_ref())) {
        return Err(Cause::IsAnInput.at(output));
    }
    Ok(())
}

/// Hard links count as different files: replacing one leaves the other as it was.
pub(crate) fn same_file(a: &Path, b: &Path) -> bool {
    matches!((fs::canonicalize(a), fs::canonicalize(b)), (Ok(a), Ok(b)) if a == b)
}
