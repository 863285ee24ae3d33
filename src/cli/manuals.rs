//! `anecho completions` and `anecho man`, which are made from the flags' own help.

use std::fs;
use std::path::PathBuf;

use anecho_files as files;
use anyhow::{Context, Result};
use clap::Command;
use clap_complete::Shell;

/// Print the script that lets a shell complete Anecho's commands and flags
#[derive(clap::Args)]
pub(super) struct Completions {
    /// The shell to write it for
    shell: Shell,
}

/// Write a man page for Anecho, and one for each command
#[derive(clap::Args)]
pub(super) struct Man {
    /// The folder for the pages, such as ~/.local/share/man/man1
    #[arg(long, value_name = "FOLDER")]
    out: PathBuf,
}

pub(super) fn completions(arguments: Completions, mut command: Command) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut command, "anecho", &mut script);
    Ok(super::report::print(&String::from_utf8(script)?)?)
}

pub(super) fn man(arguments: Man, command: Command) -> Result<()> {
    let folder = &arguments.out;
    let pages = command
        .get_subcommands()
        .map(|page| format!("anecho-{}", page.get_name()));
    for page in pages.chain(["anecho".into()]) {
        files::refuse_other_text(&folder.join(format!("{page}.1")), &format!(".TH {page} 1"))?;
    }
    let written =
        fs::create_dir_all(folder).and_then(|()| clap_mangen::generate_to(command, folder));
    written.with_context(|| format!("{}: the pages cannot be written here", folder.display()))
}
