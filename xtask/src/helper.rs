//! The tasks that a crate under `tools/` carries out. Each is compiled only when it is asked for.

use std::env;
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use xtask::{Bundles, Target, root, target_folder};

#[derive(clap::Args)]
#[command(disable_help_flag = true)]
pub struct Args {
    /// Passed on, `--help` too
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

/// The plugin that a task plays.
#[derive(clap::Args)]
pub struct PluginArgs {
    #[command(flatten)]
    bundle: crate::bundle::Args,
    /// Load this CLAP bundle, and build none
    #[arg(long, value_name = "FILE")]
    clap: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct DemoArgs {
    #[command(flatten)]
    plugin: PluginArgs,
    /// Where before.wav and after.wav go [default: target/demo]
    #[arg(long, value_name = "FOLDER")]
    out: Option<PathBuf>,
}

#[cfg(target_os = "linux")]
#[derive(clap::Args)]
pub struct ScreenshotArgs {
    #[command(flatten)]
    plugin: PluginArgs,
    /// Instead of the manual's pictures, write every view at the smallest and the largest size,
    /// with 1 and 8 microphones, to target/screenshots
    #[arg(long)]
    extremes: bool,
}

pub fn measure(task: &str, args: &Args) -> Result<()> {
    let mut program = cargo_run("anecho-measure", "release");
    finish(task, program.arg(task).args(&args.arguments))
}

pub fn reproduce(args: &Args) -> Result<()> {
    let mut program = cargo_run("anecho-papers", "release");
    finish("reproduce", program.args(&args.arguments))
}

pub fn demo(args: &DemoArgs) -> Result<()> {
    let folder = match &args.out {
        Some(folder) => folder.clone(),
        None => target_folder()?.join("demo"),
    };
    // The plugin does the heavy work, so its host needs no optimised build.
    play("demo", "tasks", &args.plugin, folder)
}

/// The room is simulated in real time, which takes an optimised build.
#[cfg(target_os = "linux")]
pub fn screenshots(args: &ScreenshotArgs) -> Result<()> {
    let (task, folder) = match args.extremes {
        true => ("extremes", target_folder()?.join("screenshots")),
        false => ("screenshots", root().join("docs/images")),
    };
    play(task, "dev", &args.plugin, folder)
}

fn play(task: &str, profile: &str, plugin: &PluginArgs, folder: PathBuf) -> Result<()> {
    let bundle = match &plugin.clap {
        Some(bundle) => std::path::absolute(bundle)?,
        None => Bundles::build(plugin.bundle.build(), &Target::Host)?.clap,
    };
    let mut program = cargo_run("anecho-demo", profile);
    finish(task, program.arg(task).args([bundle, folder]))
}

/// It runs in the current folder, so that relative paths mean what the user meant.
fn cargo_run(package: &str, profile: &str) -> Command {
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
    cargo.args(["run", "--package", package, "--profile", profile]);
    cargo.arg("--manifest-path").arg(root().join("Cargo.toml"));
    cargo.arg("--");
    cargo
}

fn finish(task: &str, program: &mut Command) -> Result<()> {
    let status = program.status().context("cannot run cargo")?;
    ensure!(status.success(), "{task} failed");
    Ok(())
}
