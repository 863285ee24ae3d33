//! Which quarter of a filter each sample updates: Kuo and Chen's time-weighted sequence (6b).

use std::ops::Range;

use crate::{Format, PaperSettings};

const SECTIONS: usize = 4;

pub(super) struct Turns {
    weights: [u8; SECTIONS],
    /// How far each section is behind its share of turns.
    credits: [i32; SECTIONS],
    /// The section that each sample of the current block updates.
    planned: Box<[u8]>,
}

impl Turns {
    pub fn new(format: Format, settings: &PaperSettings) -> Self {
        let mut turns = Self {
            weights: settings.section_weights,
            credits: [0; SECTIONS],
            planned: vec![0; format.block()].into(),
        };
        turns.plan_block();
        turns
    }

    /// Cuts `lags` into the sections that take turns.
    pub fn sections(lags: Range<usize>) -> Vec<Range<usize>> {
        let boundary = |section| lags.start + section * lags.len() / SECTIONS;
        (0..SECTIONS)
            .map(|section| boundary(section)..boundary(section + 1))
            .collect()
    }

    /// 1 if this sample of the block updates the section, and otherwise 0.
    #[inline(always)]
    pub fn step(&self, section: usize, sample: usize) -> f32 {
        f32::from(usize::from(self.planned[sample]) == section)
    }

    /// Takes weights, which hold from the next block.
    pub fn configure(&mut self, settings: &PaperSettings) {
        self.weights = settings.section_weights;
    }

    /// Spreads each section's turns evenly, since successive samples of speech are so alike that
    /// a second update in a row teaches little.
    pub fn plan_block(&mut self) {
        let cycle: i32 = self.weights.iter().copied().map(i32::from).sum();
        for turn in &mut self.planned {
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

    pub fn reset(&mut self) {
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
            let mut turns = Turns::new(format, &settings);
            let mut planned = turns.planned.to_vec();
            turns.plan_block();
            planned.extend(&turns.planned);
            for cycle in planned.chunks_exact(section_weights.iter().sum::<u8>().into()) {
                let count = |section| cycle.iter().filter(|&&turn| turn == section).count() as u8;
                assert_eq!([0, 1, 2, 3].map(count), section_weights);
            }
        }
    }
}
