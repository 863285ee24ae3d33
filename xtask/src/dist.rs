//! `cargo xtask dist`: the archive for users of this system.

use std::env::consts::{ARCH, EXE_SUFFIX, OS};
use std::fmt::Write as _;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use flate2::Compression;
use flate2::write::GzEncoder;
use sha2::{Digest, Sha256};
use xtask::{Bundles, copy_tree, dependencies, root, target_folder};

use crate::notices;

const DOCUMENTS: [&str; 4] = ["README.md", "docs", "LICENSE-MIT", "LICENSE-APACHE"];
/// Each shell, and the name under which it looks for its completions.
const COMPLETIONS: [(&str, &str); 4] = [
    ("bash", "anecho.bash"),
    ("fish", "anecho.fish"),
    ("powershell", "_anecho.ps1"),
    ("zsh", "_anecho"),
];

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    bundle: crate::bundle::Args,
}

pub fn run(args: &Args) -> Result<()> {
    let build = args.bundle.build();
    let bundles = Bundles::build(build)?;
    let program = build.program("anecho", "cli")?;
    let metadata = dependencies()?;
    let version = &metadata.root_package().context("no package")?.version;

    let (folder, name) = (
        target_folder()?.join("dist"),
        format!("anecho-{version}-{OS}-{ARCH}"),
    );
    let contents = folder.join(&name);
    if folder.exists() {
        fs::remove_dir_all(&folder)?;
    }
    fs::create_dir_all(&contents)?;
    let documents = DOCUMENTS.map(|name| root().join(name));
    for source in bundles
        .paths()
        .into_iter()
        .chain(documents.iter().map(PathBuf::as_path))
    {
        let copy = contents.join(source.file_name().context("no file name")?);
        copy_tree(source, &copy).with_context(|| format!("cannot copy {}", source.display()))?;
    }
    write_manuals(&program, &contents)?;
    fs::copy(program, contents.join(format!("anecho{EXE_SUFFIX}")))?;
    fs::write(contents.join("THIRD-PARTY.txt"), notices::text(&metadata)?)?;
    fs::write(
        contents.join("SHA256SUMS"),
        checksums(&contents, &files(&contents)?)?,
    )?;

    let archive = folder.join(format!("{name}.tar.gz"));
    let mut tar = tar::Builder::new(GzEncoder::new(
        File::create(&archive)?,
        Compression::default(),
    ));
    // Leaves out the builder's user id and the times.
    tar.mode(tar::HeaderMode::Deterministic);
    tar.append_dir_all(&name, &contents)?;
    tar.into_inner()?.finish()?;
    fs::remove_dir_all(contents)?;
    let checksum = checksums(&folder, std::slice::from_ref(&archive))?;
    fs::write(folder.join(format!("{name}.tar.gz.sha256")), checksum)?;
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

/// Every file at or below `path`, in order.
fn files(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let mut found = Vec::new();
    for entry in fs::read_dir(path)? {
        found.extend(files(&entry?.path())?);
    }
    found.sort();
    Ok(found)
}

/// In the form that `sha256sum --check` reads in `folder`.
fn checksums(folder: &Path, files: &[PathBuf]) -> Result<String> {
    let mut lines = String::new();
    for file in files {
        let name = file
            .strip_prefix(folder)?
            .to_string_lossy()
            .replace('\\', "/");
        writeln!(lines, "{:x}  {name}", Sha256::digest(fs::read(file)?))?;
    }
    Ok(lines)
}
