//! The parameters as the worker reads them.

use anecho_engine::Settings;
use anecho_live::{Parameters, RoomSettings};

use super::fault::{Site, contain};
use super::plugin::PluginParams;

impl Parameters for PluginParams {
    fn microphones(&self) -> usize {
        self.microphones.len()
    }

    fn has_loudspeaker(&self) -> bool {
        self.loudspeaker.0.is_some()
    }

    fn settings(&self) -> Settings {
        self.settings()
    }

    fn room_settings(&self) -> RoomSettings {
        self.room_settings()
    }

    fn poles(&self) -> (usize, Option<f32>) {
        (self.poles.order(), self.poles.warp())
    }

    fn remembers(&self) -> bool {
        self.remember.value()
    }

    fn resets(&self) -> u64 {
        self.resets()
    }

    fn run_worker(&self, turn: &mut dyn FnMut()) -> Result<(), String> {
        contain(Site::Worker, self, turn)
    }
}
