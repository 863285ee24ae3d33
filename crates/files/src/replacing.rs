//! What an output may replace: a file of its own kind, and nothing else.
//!
//! Where Anecho chooses the name, as in a folder of results, the kind is not enough. Such a file is
//! marked with its *origin*, and replaces only a file with the same mark.

use std::fs;
use std::io::Read;
use std::path::Path;

use same_file::Handle;

use super::error::{Cause, FileError};
use super::forms::Container;
use super::signature::{self, Kind};
use super::{Reader, ffmpeg, reader};

/// Whether two names lead to one file or folder.
pub fn same_file(a: &Path, b: &Path) -> bool {
    handle(a).is_some_and(|a| Some(a) == handle(b))
}

/// Looks before it opens, since opening a pipe can wait for ever.
pub fn handle(path: &Path) -> Option<Handle> {
    (path.is_file() || path.is_dir()).then(|| Handle::from_path(path).ok())?
}

/// Whether replacing `path` would lose something.
pub fn holds_data(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|file| file.is_file() && file.len() > 0)
}

/// Fails if a text that holds `phrase` near its start would replace one that does not.
pub fn refuse_other_text(path: &Path, phrase: &str) -> Result<(), FileError> {
    const START_BYTES: u64 = 1024;
    let check = || {
        let mut start = Vec::new();
        (reader::open_file(path)?.take(START_BYTES)).read_to_end(&mut start)?;
        let is_ours = String::from_utf8_lossy(&start).contains(phrase);
        is_ours.then_some(()).ok_or(Cause::OtherOrigin)
    };
    match holds_data(path) {
        true => check().map_err(|cause| cause.at(path)),
        false => Ok(()),
    }
}

/// Fails unless audio in this `container`, with this `origin`, may replace what is at `path`.
pub(crate) fn check(path: &Path, container: Container, origin: Option<&str>) -> Result<(), Cause> {
    if !holds_data(path) {
        return Ok(());
    }
    if signature::kind(&mut reader::open_file(path)?)? != Kind::Known(container) {
        return Err(Cause::OtherKind);
    }
    let found = || match container {
        Container::Mp4 | Container::Matroska => ffmpeg::origin(path),
        _ => Reader::open(path)
            .ok()?
            .description()
            .metadata
            .origin
            .clone(),
    };
    match origin {
        Some(origin) if found().as_deref() != Some(origin) => Err(Cause::OtherOrigin),
        _ => Ok(()),
    }
}

/// The origin of what is made from a take. Recorders use their names again, so it is told by the
/// take's contents.
pub fn origin_of_take(take: &Path) -> Result<String, FileError> {
    let sum = || -> Result<_, Cause> {
        let (mut file, mut sum) = (reader::open_file(take)?, crc32fast::Hasher::new());
        let mut piece = vec![0; 1 << 20];
        while let count @ 1.. = file.read(&mut piece)? {
            sum.update(&piece[..count]);
        }
        Ok(format!(
            "take {:x}-{:08x}",
            file.metadata()?.len(),
            sum.finalize()
        ))
    };
    sum().map_err(|cause| cause.at(take))
}
