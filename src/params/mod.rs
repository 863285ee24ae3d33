//! The parameters, which the plugin and its editor share.

mod choices;
pub(crate) mod fault;
mod live;
pub(crate) mod loading;
mod numbers;
mod plugin;
mod room;
mod slot;
#[cfg(test)]
mod tests;

pub(crate) use choices::{Choice, ReferenceSource};
pub(crate) use plugin::PluginParams;
pub(crate) use room::LoudspeakerParams;
pub(crate) use slot::SlotParams;
