//! The CLAP and VST3 plugins.
//!
//! [`variants`] declares them to the framework, and each holds an [`instance::Instance`]. While
//! that is active, a [`stream::Stream`] feeds the host's blocks to [`anecho_live`]. [`state`] is
//! what a project stores.

mod buses;
#[cfg(feature = "export")]
mod export;
mod instance;
mod latency;
mod passthrough;
mod reading;
mod routing;
#[cfg(feature = "standalone")]
pub mod standalone;
mod state;
mod stream;
// Only the entry points use the plugins, and those are built for the bundles alone.
#[cfg_attr(not(feature = "export"), allow(dead_code))]
mod variants;

pub use state::check_state;
