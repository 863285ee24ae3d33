//! The plugin's parameters, and their conversion to plain settings.
//!
//! Projects and automation store the ids, so an id, its range and the order of its choices never
//! change. Every conversion here only reads atomics, and is safe on the audio thread.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex};

use anecho_engine::{
    DELAY_MS, LOOKAHEAD_MS, Monitor, NOISE_REDUCTION_DB, OUTPUT_GAIN_DB, Settings, Slot,
};
use anecho_live::RoomSettings;
use nice_plug::prelude::*;

use super::choices::{ChoiceParam, ReferenceSource, choice};
use super::numbers::{Quantity, microphone_index, microphone_or};
use super::room::{CalibrationParams, LoudspeakerParams, Optional, PoleParams};
use super::slot::{LaterSlotParams, SlotParams};

/// The parameters of one plugin instance.
#[derive(Params)]
pub(crate) struct PluginParams {
    #[id = "bypass"]
    pub bypass: BoolParam,
    #[id = "output_gain"]
    pub output_gain_db: FloatParam,
    #[id = "reference"]
    pub reference: ChoiceParam<ReferenceSource>,
    #[id = "freeze"]
    pub freeze: BoolParam,
    /// Acts when it turns on.
    #[id = "reset"]
    pub reset: BoolParam,
    /// Whether the project stores what the filters have learnt.
    #[id = "remember"]
    pub remember: BoolParam,
    #[id = "lookahead"]
    pub lookahead_ms: FloatParam,
    #[id = "live"]
    pub live: BoolParam,
    #[id = "delay_auto"]
    pub delay_auto: BoolParam,
    #[id = "delay"]
    pub delay_ms: FloatParam,
    #[id = "monitor"]
    pub monitor: ChoiceParam<Monitor>,
    /// 0 is off; microphones count from 1.
    #[id = "solo"]
    pub solo: IntParam,
    #[id = "compare"]
    pub compare: BoolParam,
    #[id = "slot"]
    pub heard: ChoiceParam<Slot>,
    #[nested(id_prefix = "a", group = "Slot A")]
    pub a: SlotParams,
    #[nested(id_prefix = "b", group = "Slot B")]
    pub b: SlotParams,
    #[nested(array, group = "Microphone")]
    pub microphones: Vec<MicrophoneParams>,
    #[nested(group = "Calibration")]
    pub calibration: CalibrationParams,
    #[nested(group = "Poles")]
    pub poles: PoleParams,
    /// Only the Room plugins have these.
    #[nested(group = "Loudspeaker")]
    pub loudspeaker: Optional<LoudspeakerParams>,
    #[nested(id_prefix = "a", group = "Slot A")]
    later_a: Arc<LaterSlotParams>,
    #[nested(id_prefix = "b", group = "Slot B")]
    later_b: Arc<LaterSlotParams>,
    #[id = "noise_reduction"]
    pub noise_reduction_db: FloatParam,
    /// The editor's width and height in points, once it has been resized. Not for the audio thread.
    #[persist = "window"]
    pub window_size: Mutex<Option<[u16; 2]>>,
    resets: Arc<AtomicU64>,
    is_in_ardour: AtomicBool,
}

#[derive(Params)]
pub(crate) struct MicrophoneParams {
    #[id = "enable"]
    pub enable: BoolParam,
}

impl PluginParams {
    /// The parameters of a plugin of this width, with or without a Loudspeaker output.
    pub fn new(microphones: usize, loudspeaker: bool) -> Self {
        let default = Settings::default();
        let resets = Arc::<AtomicU64>::default();
        let counter = resets.clone();
        let [a, b] = ["A", "B"].map(|slot| SlotParams::new(slot, microphones));
        Self {
            later_a: a.later.clone(),
            later_b: b.later.clone(),
            noise_reduction_db: Quantity::decibels(NOISE_REDUCTION_DB)
                .param("Noise reduction", default.a.noise_reduction_db),
            bypass: BoolParam::new("Bypass", default.bypass).make_bypass(),
            output_gain_db: Quantity::decibels(OUTPUT_GAIN_DB)
                .param("Output gain", default.output_gain_db),
            reference: choice("Reference", ReferenceSource::Sidechain),
            freeze: BoolParam::new("Freeze", default.freeze),
            reset: BoolParam::new("Reset", false).with_callback(Arc::new(move |on| {
                counter.fetch_add(on.into(), SeqCst);
            })),
            remember: BoolParam::new("Remember the room", true),
            // These two change the latency, yet are automatable like the rest: Ardour ignores the
            // editor's changes to a VST3 parameter that is not.
            lookahead_ms: Quantity::milliseconds(LOOKAHEAD_MS, 1)
                .param("Look-ahead", default.lookahead_ms),
            live: BoolParam::new("Live", default.live),
            delay_auto: BoolParam::new("Find delay", default.delay_ms.is_none()),
            delay_ms: Quantity::milliseconds(DELAY_MS, 1)
                .centred_on(200.0)
                .param("Delay", 0.0),
            monitor: choice("Monitor", default.monitor),
            solo: microphone_or("Off", "Solo", microphones),
            compare: BoolParam::new("Compare", default.compare),
            heard: choice("Slot", default.heard),
            a,
            b,
            microphones: (1..=microphones)
                .map(|number| MicrophoneParams {
                    enable: BoolParam::new(format!("Mic {number} enable"), true),
                })
                .collect(),
            calibration: CalibrationParams::new(),
            poles: PoleParams::new(),
            loudspeaker: Optional(loudspeaker.then(|| LoudspeakerParams::new(microphones))),
            window_size: Mutex::new(None),
            resets,
            is_in_ardour: AtomicBool::new(false),
        }
    }

    /// How often Reset has been turned on. It is counted as it is set, because a host that is not
    /// processing may turn it off again before the audio thread looks.
    pub fn resets(&self) -> u64 {
        self.resets.load(SeqCst)
    }

    /// Counts a reset that the host may never pass on.
    pub fn count_reset(&self) {
        self.resets.fetch_add(1, SeqCst);
    }

    pub fn note_ardour(&self) {
        self.is_in_ardour.store(true, SeqCst);
    }

    /// Whether the reference is Ardour's sidechain. Ardour plays a recorded track early by a plugin's
    /// latency, but not its sidechain. Any latency would make the reference late by as much, so the
    /// plugin runs in Live mode.
    pub fn has_ardours_sidechain(&self) -> bool {
        self.is_in_ardour.load(SeqCst) && self.reference_source() == ReferenceSource::Sidechain
    }

    pub fn slot(&self, slot: Slot) -> &SlotParams {
        match slot {
            Slot::A => &self.a,
            Slot::B => &self.b,
        }
    }

    pub fn reference_source(&self) -> ReferenceSource {
        self.reference.value().0
    }

    /// What the engine is to do.
    pub fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        settings.a = self.a.settings();
        settings.b = self.b.settings();
        settings.heard = self.heard.value().0;
        settings.compare = self.compare.value();
        settings.lookahead_ms = self.lookahead_ms.value();
        settings.delay_ms = (!self.delay_auto.value()).then(|| self.delay_ms.value());
        settings.live = self.live.value() || self.has_ardours_sidechain();
        settings.freeze = self.freeze.value();
        settings.bypass = self.bypass.value();
        settings.output_gain_db = self.output_gain_db.value();
        settings.monitor = self.monitor.value().0;
        settings.solo = microphone_index(&self.solo);
        for slot in [&mut settings.a, &mut settings.b] {
            slot.noise_reduction_db = self.noise_reduction_db.value();
        }
        for (enabled, microphone) in settings.enabled.iter_mut().zip(&self.microphones) {
            *enabled = microphone.enable.value();
        }
        settings
    }

    /// What the room features are to do. Without a Loudspeaker output, its settings are the
    /// defaults.
    pub fn room_settings(&self) -> RoomSettings {
        let mut settings = RoomSettings {
            method: self.calibration.method.value().0,
            ..RoomSettings::default()
        };
        if let Some(loudspeaker) = &self.loudspeaker.0 {
            settings.mode = loudspeaker.mode.value().0;
            settings.hold = loudspeaker.hold.value();
            settings.test_level_db = loudspeaker.test_level_db.value();
            let equalizer = &mut settings.equalizer;
            equalizer.length_ms = loudspeaker.length_ms.value();
            equalizer.delay_ms = loudspeaker.delay_ms.value();
            equalizer.low_hz = loudspeaker.low_hz.value();
            equalizer.high_hz = loudspeaker.high_hz.value();
            equalizer.boost_db = loudspeaker.boost_db.value();
            let microphones = equalizer.microphones.iter_mut();
            for (counts, microphone) in microphones.zip(&loudspeaker.microphones) {
                *counts = microphone.counts.value();
            }
        }
        settings
    }
}
