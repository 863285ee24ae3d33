//! The benchmark and the soak test. They are a program apart from `xtask` because they need the
//! release profile, a counting allocator and other projects' cancellers.

mod bench;
mod heap;
mod soak;
mod table;

use anyhow::Result;
use clap::Parser;

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    Bench(bench::Args),
    Soak(soak::Args),
}

fn main() -> Result<()> {
    match Task::parse() {
        Task::Bench(args) => bench::run(&args),
        Task::Soak(args) => soak::run(&args),
    }
}
