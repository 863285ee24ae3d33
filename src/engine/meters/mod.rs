//! The figures and troubles of one slot, worked out from the stages' reports. Nothing here steers
//! the audio.

mod ratios;

pub(super) use self::ratios::Observation;
use self::ratios::Ratios;
use super::alignment::MARGIN_MS;
use super::reports::DelayReport;
use super::{Format, SlotMeters, Trouble};

/// An arrival this far before the reference is beyond the doubt of the search.
const LATE_MS: f32 = 0.4;

pub(super) struct Meters {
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

    pub fn observe(&mut self, microphone: usize, block: &Observation) {
        self.microphones[microphone].observe(block, self.format);
    }

    pub fn read(&self, delay: &DelayReport, lookahead: usize) -> SlotMeters {
        let onset = delay.manual_onset.or(delay.found_onset);
        let mut meters = SlotMeters {
            running: true,
            delay_ms: onset.map(|onset| self.format.ms(onset - lookahead as f32)),
            drift_ppm: delay.drift_ppm,
            ..SlotMeters::default()
        };
        for (echo, ratios) in meters.echo.iter_mut().zip(&self.microphones) {
            *echo = ratios.read();
        }
        meters
    }

    pub fn trouble(&self, delay: &DelayReport) -> Trouble {
        let onset_ms = delay.found_onset.map(|onset| self.format.ms(onset));
        Trouble {
            reference_late_ms: onset_ms
                .filter(|&ms| ms < -LATE_MS)
                .map(|ms| MARGIN_MS - ms),
            drift: delay.drift_is_uncorrected,
            tail_too_short: self.microphones.iter().any(Ratios::tail_is_too_short),
            ..Trouble::default()
        }
    }

    pub fn clear_history(&mut self) {
        self.microphones.iter_mut().for_each(Ratios::clear_history);
    }

    pub fn forget(&mut self) {
        self.microphones.fill(Ratios::default());
    }
}
