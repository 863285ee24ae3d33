//! Builds Anecho's plugin bundles and runs them in an embedded CLAP host, for the demo and the
//! tests.

mod audio;
mod build;
mod handlers;
mod patch;
mod plugin;
#[cfg(target_os = "linux")]
mod window;

pub use audio::{Audio, Output};
pub use build::{Build, Bundles, copy_tree, root, target_folder};
pub use patch::dependencies;
pub use plugin::{Mode, Parameter, Plugin};
#[cfg(target_os = "linux")]
pub use window::{Picture, Window};
