//! Anecho removes loudspeaker sound from microphones, given the signal that fed the loudspeakers.
//!
//! [`engine::Engine`] is the real-time canceller that the plugins and the command line share.

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "plugin")]
mod editor;
#[cfg(feature = "plugin")]
mod params;
#[cfg(feature = "plugin")]
#[doc(hidden)]
pub mod plugin;

#[doc(inline)]
pub use {anecho_engine as engine, anecho_room as room};
