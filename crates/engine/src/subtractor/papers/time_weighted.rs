//! Time-weighted LMS (Kuo and Chen, section 4): each sample updates one quarter of the taps, and
//! the early quarters, which hold most of the echo, get more turns.

use std::ops::Range;

use super::transversal::{EnergyTerm, Filter, StepRule};
use super::turns::Turns;
use crate::{Format, PaperSettings};

pub(super) struct TimeWeighted {
    adapted: usize,
    /// The paper's step is a constant. Dividing by the whole filter's energy keeps it equal for
    /// all sections, and makes it independent of level.
    energy: [EnergyTerm; 1],
    turns: Turns,
}

impl TimeWeighted {
    /// Adapts the first `adapted` taps of a filter of `taps`.
    pub fn new(format: Format, adapted: usize, taps: usize, settings: &PaperSettings) -> Self {
        Self {
            adapted,
            energy: [EnergyTerm::flat(0..taps, 1.0)],
            turns: Turns::new(format, settings),
        }
    }
}

impl StepRule for TimeWeighted {
    fn sections(&self) -> Vec<Range<usize>> {
        Turns::sections(0..self.adapted)
    }

    fn energy_terms(&self) -> &[EnergyTerm] {
        &self.energy
    }

    #[inline(always)]
    fn section_step(&self, section: usize, sample: usize) -> f32 {
        self.turns.step(section, sample)
    }

    fn configure(&mut self, settings: &PaperSettings) {
        self.turns.configure(settings);
    }

    fn end_block(&mut self, _filters: &[Filter]) {
        self.turns.plan_block();
    }

    fn reset(&mut self) {
        self.turns.reset();
    }
}
