//! What the plugin and its editor share: the parameters, and the [`Link`] that carries meters one
//! way and commands the other.

mod choices;
pub(crate) mod fault;
mod lateness;
mod link;
pub(crate) mod loading;
mod lock;
mod numbers;
mod plugin;
mod room;
mod room_data;
mod room_settings;
mod slot;
#[cfg(test)]
mod tests;

pub(crate) use choices::{Choice, ReferenceSource};
pub(crate) use lateness::{follows_latency, within_latency};
pub(crate) use link::{Command, Link, MeterSender, Meters, Report};
pub(crate) use lock::lock;
pub(crate) use plugin::PluginParams;
pub(crate) use room::LoudspeakerParams;
pub(crate) use room_data::{CalibrationStep, FittedPoles, RoomData, RoomStatus};
pub(crate) use room_settings::{LoudspeakerMode, RoomSettings};
pub(crate) use slot::SlotParams;
