//! `cargo xtask dist`: the archive for the users of one system.

use std::fmt::Write as _;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use sha2::{Digest, Sha256};
use xtask::{Bundles, copy_tree, dependencies, files, root, target_folder};

use crate::bundle::CrossArgs;
use crate::{archive, notices};

const DOCUMENTS: [&str; 5] = [
    "README.md",
    "CHANGELOG.md",
    "docs",
    "LICENSE-MIT",
    "LICENSE-APACHE",
];
/// Each shell, and the name under which it looks for its completions.
const COMPLETIONS: [(&str, &str); 4] = [
    ("bash", "anecho.bash"),
    ("fish", "anecho.fish"),
    ("powershell", "_anecho.ps1"),
    ("zsh", "_anecho"),
];

pub fn run(args: &CrossArgs) -> Result<()> {
    let (build, target) = (args.bundle.build(), &args.target);
    let bundles = Bundles::build(build, target)?;
    let program = build.program(target, "anecho", "cli")?;
    let metadata = dependencies(target)?;
    let version = &metadata.root_package().context("no package")?.version;

    let (folder, name) = (
        target_folder()?.join("dist"),
        format!("anecho-{version}-{}-{}", target.os(), target.arch()),
    );
    let contents = folder.join(&name);
    if contents.exists() {
        fs::remove_dir_all(&contents)?;
    }
    fs::create_dir_all(&contents)?;
    let documents = DOCUMENTS.map(|name| root().join(name));
    for source in bundles
        .paths()
        .chain(documents.iter().map(PathBuf::as_path))
    {
        let copy = contents.join(source.file_name().context("no file name")?);
        copy_tree(source, &copy).with_context(|| format!("cannot copy {}", source.display()))?;
    }
    // A build for another system cannot be run here to write them. Its user can run it.
    if target.runs_here() {
        write_manuals(&program, &contents)?;
    }
    fs::copy(program, contents.join(target.program_file("anecho")))?;
    fs::write(
        contents.join("THIRD-PARTY.txt"),
        notices::text(&metadata, target)?,
    )?;
    fs::write(
        contents.join("SHA256SUMS"),
        checksums(&contents, &files(&contents)?)?,
    )?;

    let archive = match target.os() {
        "windows" => archive::zip(&contents)?,
        _ => archive::tar_gz(&contents)?,
    };
    fs::remove_dir_all(contents)?;
    let checksum = checksums(&folder, std::slice::from_ref(&archive))?;
    fs::write(archive.with_added_extension("sha256"), checksum)?;
    println!("{}", archive.display());
    Ok(())
}

/// The program makes its own man pages and completions, so that they match its flags.
fn write_manuals(program: &Path, contents: &Path) -> Result<()> {
    let run = |arguments: &[&str]| {
        let output = Command::new(program)
            .current_dir(contents)
            .args(arguments)
            .output()?;
        ensure!(output.status.success(), "`anecho {}` failed", arguments[0]);
        Ok(output.stdout)
    };
    run(&["man", "--out", "man/man1"])?;
    let folder = contents.join("completions");
    fs::create_dir(&folder)?;
    for (shell, name) in COMPLETIONS {
        fs::write(folder.join(name), run(&["completions", shell])?)?;
    }
    Ok(())
}

/// In the form that `sha256sum --check` reads in `folder`.
fn checksums(folder: &Path, files: &[PathBuf]) -> Result<String> {
    let mut lines = String::new();
    for file in files {
        let name = archive::entry_name(folder, file)?;
        writeln!(lines, "{:x}  {name}", Sha256::digest(fs::read(file)?))?;
    }
    Ok(lines)
}
