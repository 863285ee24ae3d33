//! The papers' algorithms, the common poles and the room profile, through the public interface.

mod algorithms;
mod comparison;
mod misalignment;
mod selection;
mod support;
