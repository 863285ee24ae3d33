//! `THIRD-PARTY.txt`: the terms of all that the binaries contain, and the training data's credits.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write as _;
use std::fs;

use anyhow::{Context, Result};
use cargo_metadata::{DependencyKind, Metadata, Package};
use xtask::{Target, root};

use crate::licences;

const RUST: &str = "Rust's standard library";
const RUST_TERMS: &str = "MIT OR Apache-2.0";
const MINGW: &str = "The MinGW-w64 runtime";
/// The page that credits the training data, and its heading there.
const CREDITS: (&str, &str) = ("docs/suppressor.md", "# Credits\n");

/// Lists each library with its terms, then the credits, and then each distinct licence text once.
pub fn text(metadata: &Metadata, target: &Target) -> Result<String> {
    let mut notices = String::from(
        "Anecho is built with these libraries. The source of each is published on crates.io.\n\n",
    );
    let mut texts = BTreeMap::<String, BTreeSet<&str>>::new();
    let mut add = |name, found: Vec<String>| {
        for text in found {
            texts.entry(text).or_default().insert(name);
        }
    };
    for package in libraries(metadata)? {
        let terms = package.license.as_deref().unwrap_or("see below");
        writeln!(notices, "{} {}: {terms}", package.name, package.version)?;
        let found = licences::of_package(package);
        let found = found.with_context(|| format!("no licence text for {}", package.name))?;
        add(package.name.as_str(), found);
    }
    writeln!(notices, "\nIt also holds parts of these:\n")?;
    writeln!(notices, "{RUST}: {RUST_TERMS}")?;
    let holders = "The Rust Project Contributors";
    add(RUST, licences::standard(RUST_TERMS, holders)?);
    if target.uses_mingw() {
        writeln!(notices, "{MINGW}: see below")?;
        add(
            MINGW,
            vec![include_str!("../licences/mingw-w64.txt").into()],
        );
    }

    notices += &section("What the suppressor was trained on", &credits()?);
    for (text, names) in texts {
        notices += &section(&Vec::from_iter(names).join(", "), &text);
    }
    Ok(notices)
}

fn section(title: &str, text: &str) -> String {
    let rule = "=".repeat(79);
    format!("\n{rule}\n{title}\n{rule}\n\n{}\n", text.trim())
}

/// Taken from the manual, so that the two cannot differ.
fn credits() -> Result<String> {
    let (page, heading) = CREDITS;
    let text = fs::read_to_string(root().join(page))?;
    let (_, rest) = (text.split_once(heading)).with_context(|| format!("{page} has no credits"))?;
    Ok(rest.split("\n#").next().unwrap_or(rest).into())
}

/// All that the package depends on, but for tests, build scripts and Anecho's own crates.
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
    found.retain(|id| !metadata.workspace_members.contains(id));
    Ok(found.into_iter().map(|id| &metadata[id]).collect())
}
