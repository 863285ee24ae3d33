//! A copy of nice-plug with `xtask/nice-plug.patch` applied.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use cargo_metadata::MetadataCommand;
use diffy::patch_set::{ParseOptions, PatchSet};

use crate::{copy_tree, root};

const PATCH: &str = include_str!("../../nice-plug.patch");

/// The folder of the patched copy. One that is up to date is left alone, or it would be rebuilt.
pub(crate) fn patched_framework(target: &Path) -> Result<PathBuf> {
    let copy = target.join("patched/nice-plug");
    let stamp = copy.join("applied.patch");
    if fs::read_to_string(&stamp).is_ok_and(|applied| applied == PATCH) {
        return Ok(copy);
    }
    if copy.exists() {
        fs::remove_dir_all(&copy)?;
    }
    copy_tree(&published_framework()?, &copy).context("cannot copy nice-plug")?;
    for file in PatchSet::parse(PATCH, ParseOptions::unidiff()) {
        let file = file?;
        let patch = file.patch().as_text().context("the patch is not text")?;
        let name = patch.modified().and_then(|name| name.strip_prefix("b/"));
        let path = copy.join(name.context("the patch names no file")?);
        let mended = diffy::apply(&fs::read_to_string(&path)?, patch)
            .with_context(|| format!("the patch does not fit {}", path.display()))?;
        fs::write(path, mended)?;
    }
    fs::write(stamp, PATCH)?;
    Ok(copy)
}

fn published_framework() -> Result<PathBuf> {
    let metadata = MetadataCommand::new()
        .current_dir(root())
        .other_options(["--filter-platform".into(), "host-tuple".into()])
        .exec()?;
    let mut packages = metadata.packages.into_iter();
    let framework = packages.find(|package| package.name == "nice-plug");
    let manifest = framework.context("nice-plug is missing")?.manifest_path;
    Ok(manifest.with_file_name("").into())
}
