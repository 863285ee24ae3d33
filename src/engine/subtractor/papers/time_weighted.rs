//! Time-weighted LMS (Kuo and Chen, section 4): each sample updates one quarter of the taps, and
//! the early quarters, which hold most of the echo, get more turns.

use std::ops::Range;

use super::transversal::{EnergyTerm, Filter, StepRule};
use crate::engine::Format;
use crate::engine::PaperSettings;

const SECTIONS: usize = 4;

pub(super) struct TimeWeighted {
    adapted: usize,
    /// The paper's step is a constant. Dividing by the whole filter's energy keeps it equal for
    /// all sections, and makes it independent of level.
    energy: [EnergyTerm; 1],
    weights: [u8; SECTIONS],
    /// How far each section is behind its share of turns.
    credits: [i32; SECTIONS],
    /// The section that each sample of the current block updates.
    turns: Box<[u8]>,
}

impl TimeWeighted {
    /// Adapts the first `adapted` taps of a filter of `taps`.
    pub fn new(format: Format, adapted: usize, taps: usize, settings: &PaperSettings) -> Self {
        let mut rule = Self {
            adapted,
            energy: [EnergyTerm::flat(0..taps, 1.0)],
            weights: settings.section_weights,
            credits: [0; SECTIONS],
            turns: vec![0; format.block()].into(),
        };
        rule.plan_block();
        rule
    }

    /// Spreads each section's turns evenly, since successive samples of speech are so alike that
    /// a second update in a row teaches little.
    fn plan_block(&mut self) {
        let cycle: i32 = self.weights.iter().copied().map(i32::from).sum();
        for turn in &mut self.turns {
            let mut due = 0;
            for section in 0..SECTIONS {
                self.credits[section] += i32::from(self.weights[section]);
                if self.credits[section] > self.credits[due] {
                    due = section;
                }
            }
            self.credits[due] -= cycle;
            *turn = due as u8;
        }
    }
}

impl StepRule for TimeWeighted {
    fn sections(&self) -> Vec<Range<usize>> {
        let boundary = |section| section * self.adapted / SECTIONS;
        (0..SECTIONS)
            .map(|section| boundary(section)..boundary(section + 1))
            .collect()
    }

    fn energy_terms(&self) -> &[EnergyTerm] {
        &self.energy
    }

    #[inline(always)]
    fn section_step(&self, section: usize, sample: usize) -> f32 {
        f32::from(usize::from(self.turns[sample]) == section)
    }

    fn configure(&mut self, settings: &PaperSettings) {
        self.weights = settings.section_weights;
    }

    fn end_block(&mut self, _filters: &[Filter]) {
        self.plan_block();
    }

    fn reset(&mut self) {
        self.credits = [0; SECTIONS];
        self.plan_block();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_cycle_gives_each_section_its_share_of_turns() {
        let format = Format::new(48_000, 1, 1).unwrap();
        for section_weights in [[5, 3, 1, 1], [1, 1, 1, 1], [16, 1, 7, 2]] {
            let settings = PaperSettings {
                section_weights,
                ..PaperSettings::default()
            };
            let mut rule = TimeWeighted::new(format, 1000, 1000, &settings);
            let mut turns = rule.turns.to_vec();
            rule.end_block(&[]);
            turns.extend(&rule.turns);
            for cycle in turns.chunks_exact(section_weights.iter().sum::<u8>().into()) {
                let count = |section| cycle.iter().filter(|&&turn| turn == section).count() as u8;
                assert_eq!([0, 1, 2, 3].map(count), section_weights);
            }
        }
    }
}
