//! Small hosts that run Anecho's built plugins, for the demo and the tests.

mod audio;
mod call;
mod handlers;
mod plugin;
#[cfg(target_os = "linux")]
mod window;

pub use audio::{Audio, Output};
pub use call::{Bus, Call};
pub use plugin::{Mode, Parameter, Plugin, parameter_number};
#[cfg(target_os = "linux")]
pub use window::{Picture, Window};
