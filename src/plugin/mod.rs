//! The VST3 and CLAP plugins.

pub(crate) mod link;
pub(crate) mod params;
pub(crate) mod room;
