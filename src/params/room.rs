//! The parameters of calibration, the common poles and the Loudspeaker output.

use anecho_live::{LoudspeakerMode, RoomSettings};
use anecho_room::{CalibrationMethod, EqualizerSettings, Poles, TEST_LEVEL_DB};
use nice_plug::prelude::*;

use super::choices::{ChoiceParam, choice};
use super::numbers::{Quantity, count};

#[derive(Params)]
pub(crate) struct CalibrationParams {
    /// Starts a calibration when it turns on, and cancels it when it turns off.
    #[id = "calibrate"]
    pub run: BoolParam,
    #[id = "calibration_method"]
    pub method: ChoiceParam<Option<CalibrationMethod>>,
}

impl CalibrationParams {
    pub(super) fn new() -> Self {
        Self {
            run: BoolParam::new("Calibrate", false),
            method: choice("Calibration method", RoomSettings::default().method),
        }
    }
}

#[derive(Params)]
pub(crate) struct PoleParams {
    /// Acts when it turns on.
    #[id = "fit_poles"]
    pub fit: BoolParam,
    #[id = "pole_order"]
    pub order: IntParam,
    #[id = "pole_warp_auto"]
    pub warp_auto: BoolParam,
    #[id = "pole_warp"]
    pub warp: FloatParam,
}

impl PoleParams {
    pub(super) fn new() -> Self {
        Self {
            fit: BoolParam::new("Fit poles", false),
            order: count("Pole order", Poles::DEFAULT_ORDER, Poles::ORDER, " poles"),
            warp_auto: BoolParam::new("Warp from rate", true),
            // Gil-Cacho et al.'s λ, which is for 16 kHz.
            warp: Quantity::ratio(Poles::WARP).param("Pole warp", 0.7),
        }
    }

    pub fn order(&self) -> usize {
        self.order.value() as usize
    }

    /// λ, or `None` to derive it from the sample rate.
    pub fn warp(&self) -> Option<f32> {
        (!self.warp_auto.value()).then(|| self.warp.value())
    }
}

#[derive(Params)]
pub(crate) struct LoudspeakerParams {
    #[id = "loudspeaker"]
    pub mode: ChoiceParam<LoudspeakerMode>,
    #[id = "test_level"]
    pub test_level_db: FloatParam,
    #[id = "eq_length"]
    pub length_ms: FloatParam,
    #[id = "eq_delay"]
    pub delay_ms: FloatParam,
    #[id = "eq_low"]
    pub low_hz: FloatParam,
    #[id = "eq_high"]
    pub high_hz: FloatParam,
    #[id = "eq_boost"]
    pub boost_db: FloatParam,
    #[id = "eq_hold"]
    pub hold: BoolParam,
    #[nested(array, group = "Microphone")]
    pub microphones: Vec<EqualizedMicrophone>,
}

#[derive(Params)]
pub(crate) struct EqualizedMicrophone {
    #[id = "eq_mic"]
    pub counts: BoolParam,
}

impl LoudspeakerParams {
    pub(super) fn new(microphones: usize) -> Self {
        let default = RoomSettings::default();
        let equalizer = default.equalizer;
        Self {
            mode: choice("Loudspeaker", default.mode),
            test_level_db: Quantity::level(TEST_LEVEL_DB)
                .param("Test level", default.test_level_db),
            length_ms: Quantity::milliseconds(EqualizerSettings::LENGTH_MS, 0)
                .centred_on(128.0)
                .param("EQ length", equalizer.length_ms),
            delay_ms: Quantity::milliseconds(EqualizerSettings::DELAY_MS, 2)
                .centred_on(25.0)
                .param("EQ delay", equalizer.delay_ms),
            low_hz: Quantity::hertz(EqualizerSettings::LOW_HZ)
                .centred_on(150.0)
                .param("EQ low edge", equalizer.low_hz),
            high_hz: Quantity::hertz(EqualizerSettings::HIGH_HZ)
                .centred_on(3000.0)
                .param("EQ high edge", equalizer.high_hz),
            boost_db: Quantity::decibels(EqualizerSettings::BOOST_DB)
                .param("EQ boost limit", equalizer.boost_db),
            hold: BoolParam::new("EQ hold", default.hold),
            microphones: (1..=microphones)
                .map(|number| EqualizedMicrophone {
                    counts: BoolParam::new(format!("EQ at mic {number}"), true),
                })
                .collect(),
        }
    }
}

/// A group of parameters that some of the plugins lack.
pub(crate) struct Optional<P>(pub Option<P>);

// SAFETY: the pointers are those of `P`, which this value owns, so they are valid for as long as
// it is: the same promise that `P` makes.
#[expect(unsafe_code, reason = "the derive has no optional groups")]
unsafe impl<P: Params> Params for Optional<P> {
    fn param_map(&self) -> Vec<(String, ParamPtr, String)> {
        self.0.as_ref().map(P::param_map).unwrap_or_default()
    }
}
