//! The built plugins in a host. The bundle is built with the allocation trap, so any test
//! here aborts if the audio thread allocates or frees.

mod cancelling;
mod closed_loop;
mod identity;
mod late_reference;
mod latency;
mod parameters;
mod properties;
mod state;
mod support;

// These use the VST3 host, an X server or /proc.
#[cfg(target_os = "linux")]
mod alone;
#[cfg(target_os = "linux")]
mod buses;
#[cfg(target_os = "linux")]
mod closing;
#[cfg(target_os = "linux")]
mod either;
#[cfg(target_os = "linux")]
mod faults;
#[cfg(target_os = "linux")]
mod notices;
#[cfg(target_os = "linux")]
mod stopped;
#[cfg(target_os = "linux")]
mod vst3;
#[cfg(target_os = "linux")]
mod window;
