//! What every live host needs: the engine with its worker thread and its saved room.
//!
//! A host implements [`Parameters`], makes a [`Context`] from them, and spawns a [`Worker`]. On its
//! audio thread it runs a [`Processor`], for which the worker does whatever allocates or waits. An
//! editor reads meters and sends commands through the [`Link`].

#![allow(missing_docs, reason = "only Anecho's own crates use this one")]

mod capture;
mod context;
mod controls;
mod fault;
mod link;
mod lock;
mod parameters;
mod processor;
mod room;
mod room_data;
mod room_settings;
mod saved_room;
mod transport;
mod worker;

pub use self::context::Context;
pub use self::controls::Controls;
pub use self::fault::catch;
pub use self::link::{Command, Link, MeterSender, Meters, Report};
pub use self::lock::lock;
pub use self::parameters::Parameters;
pub use self::processor::Processor;
pub use self::room_data::{CalibrationStep, FittedPoles, RoomData, RoomStatus};
pub use self::room_settings::{LoudspeakerMode, RoomSettings};
pub use self::saved_room::SavedRoom;
pub use self::transport::Transport;
pub use self::worker::Worker;
