//! The `anecho` program, run as users run it.

#![cfg(feature = "cli")]

mod batch;
mod clean;
mod compare;
mod edits;
mod inputs;
mod losses;
mod manuals;
mod own_voice;
mod papers;
mod pipes;
mod process;
mod profiles;
mod refusals;
mod room;
mod support;
mod takes;
