//! The CLAP and VST3 plugins.
//!
//! [`variants`] declares them to the framework, and each holds an [`instance::Instance`]. While
//! that is active, a [`stream::Stream`] feeds the [`processor::Processor`] on the audio thread,
//! and the [`worker`] does for it whatever allocates or waits. [`state`] is what a project stores.

mod buses;
mod capture;
mod controls;
#[cfg(feature = "export")]
mod export;
mod instance;
mod late_reference;
mod latency;
mod passthrough;
mod processor;
mod room;
mod routing;
#[cfg(feature = "standalone")]
pub mod standalone;
mod state;
mod stream;
// Only the entry points use the plugins, and those are built for the bundles alone.
#[cfg_attr(not(feature = "export"), allow(dead_code))]
mod variants;
mod worker;

pub use state::check_state;
