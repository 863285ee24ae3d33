//! The engine, through its public interface, on generated speech and rooms.

mod alignment;
mod arrivals;
mod bad_input;
mod controls;
mod double_talk;
mod invariance;
mod matrix;
mod meters;
mod noise_reduction;
mod own_voice;
mod papers;
mod path_changes;
mod refine;
mod support;
mod suppression;
mod warnings;
