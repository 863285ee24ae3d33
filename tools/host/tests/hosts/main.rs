//! The built plugins in a host. The bundle is built with the allocation trap, so any test
//! here aborts if the audio thread allocates or frees.

mod cancelling;
mod closed_loop;
mod identity;
mod latency;
mod parameters;
mod properties;
mod state;
mod support;

// These use the VST3 host or a window, which are not written for macOS.
#[cfg(any(target_os = "linux", windows))]
mod buses;
#[cfg(any(target_os = "linux", windows))]
mod either;
#[cfg(any(target_os = "linux", windows))]
mod faults;
#[cfg(any(target_os = "linux", windows))]
mod notices;
#[cfg(any(target_os = "linux", windows))]
mod specifications;
#[cfg(any(target_os = "linux", windows))]
mod stopped;
#[cfg(any(target_os = "linux", windows))]
mod transport;
#[cfg(any(target_os = "linux", windows))]
mod vst3;
#[cfg(any(target_os = "linux", windows))]
mod vst3_window;
#[cfg(any(target_os = "linux", windows))]
mod window;

// These use /proc, or the run loop that VST3 has on Linux alone.
#[cfg(target_os = "linux")]
mod alone;
#[cfg(target_os = "linux")]
mod closing;
#[cfg(target_os = "linux")]
mod idle;
#[cfg(target_os = "linux")]
mod no_run_loop;
