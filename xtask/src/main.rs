//! Anecho's build, demonstration and measurement tasks: `cargo xtask --help`.

mod bundle;
mod install;

use anyhow::Result;
use clap::Parser;

/// Builds, demonstrates and measures Anecho.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Build the CLAP and VST3 bundles
    Bundle(bundle::Args),
    /// Build the bundles and put them where hosts look
    Install(install::Args),
}

fn main() -> Result<()> {
    match Task::parse() {
        Task::Bundle(args) => bundle::run(&args),
        Task::Install(args) => install::run(&args),
    }
}
