//! The papers' algorithms, the common poles and the room profile, through the public interface.

mod poles;
mod profile;
mod support;
