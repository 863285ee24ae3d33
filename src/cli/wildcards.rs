//! Expands `*` and `?` in file names, which the shells of Windows leave to the program.

use std::fs;
use std::path::{Path, PathBuf};

use glob::{MatchOptions, Pattern};

/// The files that the last part of `path` matches, sorted. A path that exists, or that matches
/// nothing, stands for itself.
pub(super) fn expand(path: &Path) -> Vec<PathBuf> {
    let found = matches(path).filter(|files| !files.is_empty());
    found.unwrap_or_else(|| vec![path.into()])
}

fn matches(path: &Path) -> Option<Vec<PathBuf>> {
    let name = path.file_name()?.to_str()?;
    if !name.contains(['*', '?']) || path.exists() {
        return None;
    }
    // Brackets are common in the names of takes, so they stand for themselves.
    let pattern = Pattern::new(&name.replace('[', "[[]")).ok()?;
    let options = MatchOptions {
        case_sensitive: !cfg!(windows),
        // Drives that a Mac has written to hold a hidden `._` file beside each take.
        require_literal_leading_dot: true,
        ..MatchOptions::new()
    };
    let entries = fs::read_dir(path.with_file_name(".")).ok()?;
    let mut files: Vec<_> = (entries.flatten().map(|entry| entry.file_name()))
        .filter(|name| pattern.matches_with(&name.to_string_lossy(), options))
        .map(|name| path.with_file_name(name))
        .filter(|file| file.is_file())
        .collect();
    files.sort();
    Some(files)
}
