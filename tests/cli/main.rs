//! The `anecho` program, run as users run it.

#![cfg(feature = "cli")]

mod clean;
mod compare;
mod inputs;
mod papers;
mod process;
mod refusals;
mod room;
mod support;
