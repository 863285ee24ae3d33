//! Packs a folder into an archive beside it. Neither form holds the builder's user id or times.

use std::fs::{self, File};
use std::io::Write as _;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use flate2::Compression;
use flate2::write::GzEncoder;
use xtask::files;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

/// It keeps the permission to run a program.
pub fn tar_gz(contents: &Path) -> Result<PathBuf> {
    let archive = contents.with_added_extension("tar.gz");
    let compressed = GzEncoder::new(File::create(&archive)?, Compression::default());
    let mut tar = tar::Builder::new(compressed);
    tar.mode(tar::HeaderMode::Deterministic);
    tar.append_dir_all(contents.file_name().context("no folder name")?, contents)?;
    tar.into_inner()?.finish()?;
    Ok(archive)
}

/// The one form that Windows 10 opens with a click.
pub fn zip(contents: &Path) -> Result<PathBuf> {
    let archive = contents.with_added_extension("zip");
    let above = contents.parent().context("no folder above")?;
    let options = SimpleFileOptions::default().compression_method(CompressionMethod::Deflated);
    let mut zip = ZipWriter::new(File::create(&archive)?);
    for file in files(contents)? {
        zip.start_file(entry_name(above, &file)?, options)?;
        zip.write_all(&fs::read(file)?)?;
    }
    zip.finish()?;
    Ok(archive)
}

/// The way from `folder` to `file`, with forward slashes on every system.
pub fn entry_name(folder: &Path, file: &Path) -> Result<String> {
    let relative = file.strip_prefix(folder)?;
    Ok(relative.to_string_lossy().replace('\\', "/"))
}
