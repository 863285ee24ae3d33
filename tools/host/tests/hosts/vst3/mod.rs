//! A small VST3 host, for the calls that no ready-made one can be made to make.

#![allow(unsafe_code, non_snake_case)]
#![cfg_attr(
    windows,
    allow(dead_code, reason = "some calls serve Linux's tests alone")
)]

mod data;
mod host;
mod plugin;

pub use host::Told;
pub use plugin::{RunLoop, Vst3, listed};
