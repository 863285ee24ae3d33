//! The built CLAP plugins in a host. The bundle is built with the allocation trap, so any test
//! here aborts if the audio thread allocates or frees.

mod cancelling;
mod closed_loop;
mod identity;
mod latency;
mod parameters;
mod properties;
mod state;
mod support;
#[cfg(target_os = "linux")]
mod window;
