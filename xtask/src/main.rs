//! Anecho's build, demonstration and measurement tasks: `cargo xtask --help`.

mod bundle;
mod demo;
mod dist;
mod install;
mod measure;
mod notices;
mod reproduce;
#[cfg(target_os = "linux")]
mod screenshots;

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
    /// Play a generated room through the built CLAP plugin, and write before.wav and after.wav
    Demo(demo::Args),
    /// Pack the bundles, the command line, the manual and the licences into an archive
    Dist(dist::Args),
    /// Build the JACK application
    Standalone(bundle::Args),
    /// Measure quality, processor time and memory beside SpeexDSP and AEC3
    Bench(measure::Args),
    /// Play an hour of audio, and check that cancellation and memory end as they began
    Soak(measure::Args),
    /// Repeat the papers' experiments, and rewrite their tables and plots in docs/
    Reproduce(reproduce::Args),
    /// Take the manual's pictures of the editor; run it under xvfb-run
    #[cfg(target_os = "linux")]
    Screenshots(screenshots::Args),
}

fn main() -> Result<()> {
    match Task::parse() {
        Task::Bundle(args) => bundle::run(&args),
        Task::Install(args) => install::run(&args),
        Task::Demo(args) => demo::run(&args),
        Task::Dist(args) => dist::run(&args),
        Task::Standalone(args) => bundle::run_standalone(&args),
        Task::Bench(args) => measure::run("bench", &args),
        Task::Soak(args) => measure::run("soak", &args),
        Task::Reproduce(args) => reproduce::run(&args),
        #[cfg(target_os = "linux")]
        Task::Screenshots(args) => screenshots::run(&args),
    }
}

#[test]
fn the_tasks_arguments_are_consistent() {
    <Task as clap::CommandFactory>::command().debug_assert();
}
