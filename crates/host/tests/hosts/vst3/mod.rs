//! A small VST3 host, for the calls that no ready-made one can be made to make.

#![allow(unsafe_code, non_snake_case)]

mod data;
mod host;
mod plugin;

pub use host::Told;
pub use plugin::{RunLoop, Vst3};
