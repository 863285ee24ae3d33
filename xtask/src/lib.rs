//! Builds Anecho's products, for the tasks and for the tests that load them.

mod build;
mod command;
mod folders;
mod layout;
mod patch;
mod target;

pub use build::Build;
pub use folders::{copy_tree, files, root, target_folder};
pub use layout::Bundles;
pub use patch::{dependencies, patched_framework};
pub use target::Target;
