//! Builds Anecho's products, for the tasks and for the tests that load them.

mod build;
mod folders;
mod patch;
mod target;

pub use build::{Build, Bundles};
pub use folders::{copy_tree, files, root, target_folder};
pub use patch::{dependencies, patched_framework};
pub use target::Target;
