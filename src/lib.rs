//! Anecho removes loudspeaker sound from microphones, given the signal that fed the loudspeakers.
//!
//! [`engine::Engine`] is the real-time canceller that the plugins and the command line share.

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod dsp;
#[cfg(feature = "plugin")]
mod editor;
pub mod engine;
#[cfg(feature = "files")]
#[doc(hidden)]
pub mod files;
#[cfg(feature = "cli")]
mod offline;
#[cfg(feature = "plugin")]
mod params;
#[cfg(feature = "plugin")]
#[doc(hidden)]
pub mod plugin;
pub mod room;
