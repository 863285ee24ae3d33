//! `cargo xtask bundle`, and the choice of build that the other plugin tasks share.

use anyhow::Result;
use xtask::{Build, Bundles};

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// Build with assertions and a trap that aborts if the audio thread allocates
    #[arg(long)]
    checked: bool,
}

impl Args {
    pub fn build(&self) -> Build {
        if self.checked {
            Build::Checked
        } else {
            Build::Release
        }
    }
}

pub fn run(args: &Args) -> Result<()> {
    let bundles = Bundles::build(args.build())?;
    for path in bundles.paths() {
        println!("{}", path.display());
    }
    Ok(())
}

pub fn run_standalone(args: &Args) -> Result<()> {
    let program = args.build().program("anecho-jack", "standalone")?;
    println!("{}", program.display());
    Ok(())
}
