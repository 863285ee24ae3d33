//! Anecho's build, demonstration and measurement tasks: `cargo xtask --help`.

mod archive;
mod bundle;
mod dist;
mod helper;
mod install;
mod licences;
mod notices;

use anyhow::Result;
use clap::Parser;

/// Builds, demonstrates and measures Anecho.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Build the CLAP and VST3 bundles
    Bundle(bundle::CrossArgs),
    /// Build the bundles and put them where hosts look
    Install(install::Args),
    /// Play a generated room through the built CLAP plugin, and write before.wav and after.wav
    Demo(helper::DemoArgs),
    /// Pack the bundles, the command line, the manual and the licences into an archive
    Dist(bundle::CrossArgs),
    /// Build the JACK application
    Standalone(bundle::Args),
    /// Patch the framework, and print the value of cargo's --config that builds with it
    Patch,
    /// Measure quality, processor time and memory beside SpeexDSP and AEC3
    Bench(helper::Args),
    /// Play an hour of audio, and check that cancellation and memory end as they began
    Soak(helper::Args),
    /// Repeat the papers' experiments, and rewrite their tables and plots in docs/
    Reproduce(helper::Args),
    /// Take the manual's pictures of the editor; run it under xvfb-run
    #[cfg(target_os = "linux")]
    Screenshots(helper::ScreenshotArgs),
}

fn main() -> Result<()> {
    match Task::parse() {
        Task::Bundle(args) => bundle::run(&args),
        Task::Install(args) => install::run(&args),
        Task::Demo(args) => helper::demo(&args),
        Task::Dist(args) => dist::run(&args),
        Task::Standalone(args) => bundle::run_standalone(&args),
        Task::Patch => xtask::patched_framework().map(|setting| println!("{setting}")),
        Task::Bench(args) => helper::measure("bench", &args),
        Task::Soak(args) => helper::measure("soak", &args),
        Task::Reproduce(args) => helper::reproduce(&args),
        #[cfg(target_os = "linux")]
        Task::Screenshots(args) => helper::screenshots(&args),
    }
}

#[test]
fn the_tasks_arguments_are_consistent() {
    <Task as clap::CommandFactory>::command().debug_assert();
}
