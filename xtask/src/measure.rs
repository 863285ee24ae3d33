//! `cargo xtask bench` and `cargo xtask soak`, which `crates/measure` carries out.

use std::env;
use std::ffi::OsString;
use std::process::Command;

use anyhow::{Context, Result, ensure};

#[derive(clap::Args)]
#[command(disable_help_flag = true)]
pub struct Args {
    /// Passed on, `--help` too
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

pub fn run(task: &str, args: &Args) -> Result<()> {
    let status = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()))
        .args([
            "run",
            "--release",
            "--package",
            "anecho-measure",
            "--manifest-path",
        ])
        .arg(anecho_host::root().join("Cargo.toml"))
        .args(["--", task])
        .args(&args.arguments)
        .status()
        .context("cannot run cargo")?;
    ensure!(status.success(), "{task} failed");
    Ok(())
}
