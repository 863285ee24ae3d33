//! `cargo xtask bundle`, and the choice of build that the other plugin tasks share.

use anyhow::Result;
use xtask::{Build, Bundles, Target};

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

/// The choice of build, for the tasks whose products need not run on this system.
#[derive(clap::Args)]
pub struct CrossArgs {
    #[command(flatten)]
    pub bundle: Args,
    /// Build for one of Rust's targets, such as x86_64-pc-windows-gnu, or for both kinds of Mac
    /// with universal-apple-darwin
    #[arg(long, default_value = "host")]
    pub target: Target,
}

pub fn run(args: &CrossArgs) -> Result<()> {
    let bundles = Bundles::build(args.bundle.build(), &args.target)?;
    for path in bundles.paths() {
        println!("{}", path.display());
    }
    Ok(())
}

pub fn run_standalone(args: &Args) -> Result<()> {
    let program = args
        .build()
        .program(&Target::Host, "anecho-jack", "standalone")?;
    println!("{}", program.display());
    Ok(())
}
