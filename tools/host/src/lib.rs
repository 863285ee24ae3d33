//! Small hosts that run Anecho's built plugins, for the demo and the tests.

mod audio;
mod call;
mod handlers;
mod plugin;
#[cfg(any(target_os = "linux", windows))]
mod window;

pub use audio::{Audio, Output};
pub use call::{Bus, Call, Playhead};
pub use plugin::{Mode, Parameter, Plugin, parameter_number};
#[cfg(windows)]
pub use window::dispatch_messages;
#[cfg(any(target_os = "linux", windows))]
pub use window::{Picture, Window};
