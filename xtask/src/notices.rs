//! The licences of the libraries and fonts that the binaries contain.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write as _;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use cargo_metadata::{DependencyKind, Metadata, Package};

/// Lists each library with its terms, and then each distinct licence text once.
pub fn text(metadata: &Metadata) -> Result<String> {
    let mut notices = String::from(
        "Anecho is built with these libraries. The source of each is published on crates.io.\n\n",
    );
    let mut texts = BTreeMap::<String, BTreeSet<&str>>::new();
    for package in libraries(metadata)? {
        let terms = package.license.as_deref().unwrap_or("see below");
        writeln!(notices, "{} {}: {terms}", package.name, package.version)?;
        let folder = package.manifest_path.with_file_name("");
        for text in licence_texts(folder.as_std_path())? {
            texts.entry(text).or_default().insert(&package.name);
        }
    }
    for (text, names) in texts {
        let (rule, names) = ("=".repeat(79), Vec::from_iter(names).join(", "));
        write!(notices, "\n{rule}\n{names}\n{rule}\n\n{text}\n")?;
    }
    Ok(notices)
}

/// All that the package depends on, but for tests and build scripts.
fn libraries(metadata: &Metadata) -> Result<Vec<&Package>> {
    let graph = metadata.resolve.as_ref().context("no dependency graph")?;
    let mut pending = Vec::from_iter(&graph.root);
    let mut found = BTreeSet::new();
    while let Some(id) = pending.pop() {
        for dependency in &graph[id].deps {
            let mut kinds = dependency.dep_kinds.iter();
            if kinds.any(|used| used.kind == DependencyKind::Normal)
                && found.insert(&dependency.pkg)
            {
                pending.push(&dependency.pkg);
            }
        }
    }
    Ok(found.into_iter().map(|id| &metadata[id]).collect())
}

/// The licence files at the top of a package, and those that lie beside its fonts.
fn licence_texts(folder: &Path) -> Result<Vec<String>> {
    let mut texts = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().to_lowercase();
        let is_licence = ["licen", "copying", "notice"]
            .iter()
            .any(|x| name.starts_with(x))
            || (folder.ends_with("fonts") && name.ends_with(".txt"));
        if name == "fonts" {
            texts.extend(licence_texts(&entry.path())?);
        } else if is_licence && entry.path().is_file() {
            texts.push(
                String::from_utf8_lossy(&fs::read(entry.path())?)
                    .trim()
                    .into(),
            );
        }
    }
    Ok(texts)
}
