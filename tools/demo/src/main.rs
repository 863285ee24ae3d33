//! Plays a simulated room through a built plugin. `cargo xtask` builds the plugin, and runs this.

mod demo;
#[cfg(target_os = "linux")]
mod screenshots;

use std::path::PathBuf;

use anyhow::{Result, bail};

fn main() -> Result<()> {
    let arguments: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    let [task, bundle, folder] = &arguments[..] else {
        bail!("it takes a task, a CLAP bundle and a folder to write to: use `cargo xtask demo`");
    };
    match task.to_str() {
        Some("demo") => demo::run(bundle, folder),
        #[cfg(target_os = "linux")]
        Some("screenshots") => screenshots::manual(bundle, folder),
        #[cfg(target_os = "linux")]
        Some("extremes") => screenshots::extremes(bundle, folder),
        _ => bail!("there is no task called {}", task.display()),
    }
}
