//! Judges a slot as a whole, for the programs that steer the engine from outside.

use anecho_dsp::level::power_to_db;

use super::lateness::{CHECK_SECONDS, Lateness};
use super::performance::{Performance, Residue};
use crate::reports::{DelayReport, EchoReport, FilterReport, PerformanceReport};
use crate::{Format, LOOKAHEAD_MS, MAX_MICROPHONES, State};

/// The reference's level, in dBFS, from which it counts as playing.
const PLAYING_DB: f32 = -70.0;
/// The filters learn while the reference is within this of its loudest.
const LEARNING_RANGE_DB: f32 = 30.0;
/// Its timing is checked only within this, since in a pause the delay search holds its last result,
/// right or wrong.
const TIMING_RANGE_DB: f32 = 40.0;
/// A filter that removes this much has found an echo.
const CANCELLING_DB: f32 = 3.0;
/// One that removes less than this is more guess than room.
const ROOM_DB: f32 = 10.0;
/// One that removes this much has its reference in time, whatever the search says.
const TIMELY_DB: f32 = 20.0;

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
    format: Format,
    microphones: Box<[Performance]>,
    reference_power: f32,
    loudest_power: f32,
    unchecked_blocks: usize,
    lateness: Lateness,
}

impl Assessor {
    pub fn new(format: Format) -> Self {
        Self {
            format,
            microphones: vec![Performance::default(); format.microphones()].into(),
            reference_power: 0.0,
            loudest_power: 0.0,
            unchecked_blocks: 0,
            lateness: Lateness::default(),
        }
    }

    /// See [`Performance::update`].
    pub fn measure(
        &mut self,
        microphone: usize,
        residue: Residue,
        filter: &FilterReport,
        echo: &EchoReport,
        live: bool,
    ) -> bool {
        self.microphones[microphone].update(residue, filter, echo, live, self.format)
    }

    pub fn performances(&self) -> impl Iterator<Item = PerformanceReport> {
        self.microphones.iter().map(Performance::report)
    }

    /// Ends a block. `latency` is in samples, and `None` in Live mode.
    pub fn follow_reference(
        &mut self,
        power: f32,
        delay: &DelayReport,
        lookahead: usize,
        latency: Option<usize>,
    ) {
        (self.reference_power, self.loudest_power) = (power, self.loudest_power.max(power));
        self.unchecked_blocks = (self.unchecked_blocks + 1) % self.format.blocks(CHECK_SECONDS);
        if self.unchecked_blocks > 0 || !self.is_within(TIMING_RANGE_DB) {
            return;
        }
        let is_late = delay.reference_is_late && self.performances().any(|p| p.erle_db < TIMELY_DB);
        let latency_ms = latency.map(|samples| self.format.ms(samples as f32));
        let usable_ms = latency_ms.filter(|ms| is_late && LOOKAHEAD_MS.contains(ms));
        (self.lateness).check(delay.delay_ms(lookahead, self.format), usable_ms);
    }

    fn is_within(&self, range_db: f32) -> bool {
        power_to_db(self.reference_power) > power_to_db(self.loudest_power) - range_db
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
        assessment.is_learning &= self.is_within(LEARNING_RANGE_DB);
        assessment
    }

    pub fn lateness(&self) -> Lateness {
        self.lateness
    }

    /// The look-ahead has changed, so the checks so far say nothing.
    pub fn forget_lateness(&mut self) {
        self.lateness = Lateness::default();
    }

    pub fn clear_history(&mut self) {
        (self.microphones.iter_mut()).for_each(Performance::clear_history);
        self.reference_power = 0.0;
    }

    pub fn forget(&mut self) {
        self.microphones.fill(Performance::default());
        (self.loudest_power, self.lateness) = Default::default();
    }
}
