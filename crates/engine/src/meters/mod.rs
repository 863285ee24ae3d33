//! The figures and troubles of one slot, worked out from the stages' reports. Nothing here steers
//! the audio.

mod ratios;

use self::ratios::Ratios;
use super::alignment::MARGIN_MS;
use super::reports::{DelayReport, EchoReport, FilterReport, PerformanceReport};
use super::{Format, LOOKAHEAD_MS, SlotMeters, Trouble};

/// With less margin than this before the echo, more look-ahead is of little help.
const USEFUL_MARGIN_MS: f32 = 1.0;

pub(crate) struct Meters {
    format: Format,
    microphones: Box<[Ratios]>,
}

impl Meters {
    pub fn new(format: Format) -> Self {
        Self {
            format,
            microphones: vec![Ratios::default(); format.microphones()].into(),
        }
    }

    /// `echo_alone` is the block of output, if the loudspeaker alone was heard in it.
    pub fn observe(
        &mut self,
        microphone: usize,
        filter: &FilterReport,
        echo_alone: Option<&[f32]>,
    ) {
        self.microphones[microphone].observe(filter, echo_alone, self.format);
    }

    pub fn read(
        &self,
        filters: impl Iterator<Item = PerformanceReport>,
        delay: &DelayReport,
        lookahead: usize,
    ) -> SlotMeters {
        let mut meters = SlotMeters {
            running: true,
            delay_ms: delay.delay_ms(lookahead, self.format),
            drift_ppm: delay.drift_ppm,
            ..SlotMeters::default()
        };
        for ((echo, ratios), filter) in meters.echo.iter_mut().zip(&self.microphones).zip(filters) {
            *echo = ratios.read(&filter);
        }
        meters
    }

    /// `lookahead_ms` is the user's.
    pub fn trouble(
        &self,
        filters: impl Iterator<Item = PerformanceReport>,
        echoes: &[EchoReport],
        delay: &DelayReport,
        lookahead_ms: f32,
    ) -> Trouble {
        let onset = delay.found_onset.filter(|_| delay.reference_is_late);
        let advice = |onset: f32| {
            let (late_ms, room_ms) = (-self.format.ms(onset), LOOKAHEAD_MS.end() - lookahead_ms);
            let is_within_reach = late_ms + USEFUL_MARGIN_MS <= room_ms;
            (late_ms + MARGIN_MS).min(if is_within_reach { room_ms } else { f32::MAX })
        };
        Trouble {
            reference_late_ms: onset.map(advice),
            microphone_in_reference: echoes.iter().any(|echo| echo.is_in_reference),
            drift: delay.drift_is_uncorrected,
            tail_too_short: (self.microphones.iter().zip(filters))
                .any(|(ratios, filter)| ratios.tail_is_too_short(&filter)),
            ..Trouble::default()
        }
    }

    pub fn forget(&mut self) {
        self.microphones.fill(Ratios::default());
    }
}
