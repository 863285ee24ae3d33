//! Copies of the framework's crates with the patches in `xtask/patches` applied.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use cargo_metadata::{Metadata, MetadataCommand};
use diffy::patch_set::{ParseOptions, PatchSet};

use crate::folders::{copy_tree, root};
use crate::target::Target;

const NICE_PLUG: &str = concat!(
    include_str!("../patches/nice-plug.patch"),
    include_str!("../patches/nice-plug-clap.patch"),
    include_str!("../patches/nice-plug-vst3.patch"),
);
const PATCHES: [(&str, &str); 2] = [
    ("baseview", include_str!("../patches/baseview.patch")),
    ("nice-plug", NICE_PLUG),
];

/// The package's dependencies on a system.
pub fn dependencies(target: &Target) -> Result<Metadata> {
    let filter = |tuple: Option<_>| format!("--filter-platform={}", tuple.unwrap_or("host-tuple"));
    let mut command = MetadataCommand::new();
    command.other_options(Vec::from_iter(target.tuples().into_iter().map(filter)));
    Ok(command.current_dir(root()).exec()?)
}

/// Makes the patched copies, and returns the setting that has cargo use them. A path override
/// leaves `Cargo.lock` as it is, which `[patch]` would not.
pub fn patched_framework() -> Result<String> {
    let metadata = dependencies(&Target::Host)?;
    let patched = |(name, patch): (&str, &str)| {
        let package = metadata.packages.iter().find(|found| found.name == name);
        let package = package.with_context(|| format!("{name} is not a dependency"))?;
        let copy = (metadata.target_directory.as_std_path())
            .join("patched")
            .join(name);
        let (stamp, wanted) = (
            copy.join("applied"),
            format!("{}\n{patch}", package.version),
        );
        // A copy that is up to date is left alone, or it would be rebuilt.
        if !fs::read_to_string(&stamp).is_ok_and(|applied| applied == wanted) {
            let published = package.manifest_path.with_file_name("");
            make_copy(published.as_std_path(), patch, &copy)?;
            fs::write(stamp, wanted)?;
        }
        Ok(copy)
    };
    let folders: Result<Vec<PathBuf>> = PATCHES.into_iter().map(patched).collect();
    // This JSON is TOML too, which Rust's debug form of a name with a combining accent is not.
    Ok(format!("paths={}", serde_json::to_string(&folders?)?))
}

fn make_copy(published: &Path, patch: &str, copy: &Path) -> Result<()> {
    if copy.exists() {
        fs::remove_dir_all(copy)?;
    }
    copy_tree(published, copy).with_context(|| format!("cannot copy {}", published.display()))?;
    for file in PatchSet::parse(patch, ParseOptions::unidiff()) {
        let file = file?;
        let patch = file.patch().as_text().context("the patch is not text")?;
        let name = patch.modified().and_then(|name| name.strip_prefix("b/"));
        let path = copy.join(name.context("the patch names no file")?);
        let mended = diffy::apply(&fs::read_to_string(&path)?, patch)
            .with_context(|| format!("the patch does not fit {}", path.display()))?;
        fs::write(path, mended)?;
    }
    Ok(())
}
