//! The CLAP and VST3 plugins.
//!
//! [`variants`] declares them to the framework, and each holds an [`instance::Instance`]. While
//! that is active, a [`processor::Processor`] runs the engine on the audio thread, and the
//! [`worker`] does for it whatever allocates or waits. [`state`] is what a project stores.

mod capture;
mod controls;
#[cfg(feature = "export")]
mod export;
mod instance;
pub(crate) mod link;
pub(crate) mod params;
mod processor;
pub(crate) mod room;
mod routing;
#[cfg(feature = "standalone")]
pub mod standalone;
mod state;
// Only the entry points use the plugins, and those are built for the bundles alone.
#[cfg_attr(not(feature = "export"), allow(dead_code))]
mod variants;
mod worker;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use state::check_state;

/// The microphones of the widest plugin.
const WIDEST: usize = 8;
/// The channels of the Reference bus, and of the Loudspeaker bus.
const STEREO: usize = 2;

/// What the plugin's locks guard is whole between any two statements, so a poisoned one is good.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
