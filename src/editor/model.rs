//! All that one frame is drawn from.

use anecho_engine::{EchoMeters, Settings, SlotMeters, State};
use anecho_live::{Link, Meters, RoomData};

use super::host::Host;
use crate::params::{PluginParams, ReferenceSource};

/// In dBFS. A reference under this holds only dither, and a microphone under the next only the noise
/// of its converter.
const SILENT_REFERENCE_DB: f32 = -80.0;
const SILENT_MICROPHONE_DB: f32 = -90.0;

pub(super) struct Model<'a> {
    pub params: &'a PluginParams,
    pub host: &'a Host,
    pub link: &'a Link,
    pub settings: Settings,
    /// Whether the host is sending audio. If not, `meters` is at rest.
    pub running: bool,
    pub meters: Meters,
    pub room: RoomData,
    /// The main bus's channels, less one that carries the reference. At least 1.
    pub microphones: usize,
}

impl<'a> Model<'a> {
    pub fn new(
        params: &'a PluginParams,
        host: &'a Host,
        link: &'a Link,
        meters: Option<Meters>,
    ) -> Self {
        let taken = usize::from(params.reference_source() == ReferenceSource::LastInput);
        Self {
            params,
            host,
            link,
            settings: params.settings(),
            running: meters.is_some(),
            meters: meters.unwrap_or_default(),
            room: link.room(),
            microphones: (params.microphones.len() - taken).max(1),
        }
    }

    /// The meters of the slot that reaches the output.
    pub fn heard(&self) -> &SlotMeters {
        self.meters.snapshot.slot(self.settings.heard)
    }

    pub fn has_reference(&self) -> bool {
        self.meters.snapshot.reference_db > SILENT_REFERENCE_DB
    }

    /// Whether a transport that stands still accounts for a silent reference.
    pub fn is_stopped(&self) -> bool {
        self.meters.is_stopped && !self.has_reference()
    }

    pub fn is_silent(&self, microphone: usize) -> bool {
        self.meters.snapshot.levels[microphone].input_db < SILENT_MICROPHONE_DB
    }

    /// Of the microphones that hear an echo, the one with the least total reduction.
    pub fn weakest_echo(&self) -> Option<(usize, EchoMeters)> {
        let echoes = self
            .enabled()
            .map(|microphone| (microphone, self.heard().echo[microphone]));
        let heard = echoes.filter(|(_, echo)| echo.state != State::NoEcho);
        heard.min_by(|(_, a), (_, b)| a.total_db.total_cmp(&b.total_db))
    }

    /// The microphones that are being cleaned, counted from 0.
    pub fn enabled(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.microphones).filter(|&microphone| self.settings.enabled[microphone])
    }
}
