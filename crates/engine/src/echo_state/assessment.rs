//! Judges a slot as a whole, for the programs that steer the engine from outside.

use anecho_dsp::level::power_to_db;

use super::performance::{HeardBlock, Performance};
use super::residual::Analysis;
use crate::reports::{EchoReport, FilterReport, PerformanceReport};
use crate::{Format, MAX_MICROPHONES, Residual, State};

/// The reference's level, in dBFS, from which it counts as playing.
const PLAYING_DB: f32 = -70.0;
/// The filters learn while the reference is within this of its loudest.
const LEARNING_RANGE_DB: f32 = 30.0;
/// A filter that removes this much has found an echo.
const CANCELLING_DB: f32 = 3.0;
/// One that removes less than this is more guess than room.
const ROOM_DB: f32 = 10.0;

/// The echo state's decisions about the heard slot.
#[derive(Clone, Copy, Debug, Default)]
pub struct Assessment {
    /// Without a reference the filters stand still.
    pub has_reference: bool,
    /// Whether a microphone hears a loud echo, and no talker.
    pub is_learning: bool,
    /// Whether any filter removes enough to show that there is an echo.
    pub is_cancelling: bool,
    /// Whether any filter is good enough to stand for the room.
    pub knows_room: bool,
    /// By microphone, whether the reference holds so much of its own sound that it is left alone.
    pub in_reference: [bool; MAX_MICROPHONES],
    /// By microphone, as [`EchoMeters::misalignment`](crate::EchoMeters::misalignment).
    pub misalignments: [Option<f32>; MAX_MICROPHONES],
}

/// What it has measured outlasts a change of filters, so it stands beside the detectors.
pub(crate) struct Assessor {
    analysis: Analysis,
    microphones: Box<[Performance]>,
    reference_power: f32,
    loudest_power: f32,
}

impl Assessor {
    pub fn new(format: Format) -> Self {
        let analysis = Analysis::new(format);
        Self {
            microphones: (0..format.microphones())
                .map(|index| Performance::new(&analysis, index))
                .collect(),
            analysis,
            reference_power: 0.0,
            loudest_power: 0.0,
        }
    }

    /// See [`Performance::update`].
    pub fn measure(
        &mut self,
        microphone: usize,
        block: HeardBlock,
        filter: &FilterReport,
        echo: &EchoReport,
        live: bool,
    ) -> bool {
        self.microphones[microphone].update(block, filter, echo, live, &mut self.analysis)
    }

    pub fn performances(&self) -> impl Iterator<Item = PerformanceReport> {
        self.microphones.iter().map(Performance::report)
    }

    /// See [`Performance::settled_residual`].
    pub fn residual(&self, microphone: usize) -> Option<Residual> {
        self.microphones[microphone].settled_residual()
    }

    /// Ends a block, in which the reference had this power.
    pub fn follow_reference(&mut self, power: f32) {
        (self.reference_power, self.loudest_power) = (power, self.loudest_power.max(power));
    }

    pub fn assess(&self, echoes: &[EchoReport]) -> Assessment {
        let mut assessment = Assessment {
            has_reference: power_to_db(self.reference_power) > PLAYING_DB,
            ..Assessment::default()
        };
        for (index, filter) in self.performances().enumerate() {
            assessment.is_learning |= matches!(filter.state, State::Converging | State::Converged);
            assessment.is_cancelling |= filter.erle_db > CANCELLING_DB;
            assessment.knows_room |= filter.erle_db >= ROOM_DB;
            assessment.misalignments[index] = filter.misalignment;
            assessment.in_reference[index] = echoes[index].is_in_reference;
        }
        assessment.is_learning &=
            power_to_db(self.reference_power) > power_to_db(self.loudest_power) - LEARNING_RANGE_DB;
        assessment
    }

    /// See [`Performance::restart`].
    pub fn restart(&mut self, remembered: &[Option<Residual>]) {
        for (microphone, &residual) in self.microphones.iter_mut().zip(remembered) {
            microphone.restart(residual);
        }
    }

    pub fn clear_history(&mut self) {
        (self.microphones.iter_mut()).for_each(Performance::clear_history);
        self.reference_power = 0.0;
    }

    pub fn forget(&mut self) {
        self.restart(&[None; MAX_MICROPHONES]);
        (self.microphones.iter_mut()).for_each(Performance::clear_history);
        self.loudest_power = 0.0;
    }
}
