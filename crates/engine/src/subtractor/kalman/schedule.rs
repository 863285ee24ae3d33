//! Which partitions are constrained in which block.
//!
//! A constraint costs two transforms, far more than the update that it corrects. So each block
//! treats a few partitions, and the early ones, which change most, most often.

use super::layout::Layout;

/// A tail of this length gets one constraint a block. Their number grows with the length to the
/// next power, since each partition of a longer tail moves less.
const SECONDS_FOR_ONE: f32 = 0.3;
const GROWTH: f32 = 0.7;
/// A partition's turns go with its share of the room's energy to this power.
const PREFERENCE: f32 = 0.3;

pub(super) struct Schedule {
    rates: Box<[f32]>,
    credits: Box<[f32]>,
    due: Box<[usize]>,
}

impl Schedule {
    pub fn new(layout: &Layout) -> Self {
        let shares = &layout.shares;
        let seconds = layout.partitions as f32 * layout.format.block_seconds();
        let count =
            ((seconds / SECONDS_FOR_ONE).powf(GROWTH).round() as usize).clamp(1, shares.len());
        let total: f32 = shares.iter().map(|share| share.powf(PREFERENCE)).sum();
        Self {
            rates: shares
                .iter()
                .map(|share| share.powf(PREFERENCE) / total)
                .collect(),
            credits: vec![0.0; shares.len()].into(),
            due: vec![0; count].into(),
        }
    }

    /// Chooses the next block's partitions.
    pub fn advance(&mut self) {
        let turns = self.due.len() as f32;
        for (credit, rate) in self.credits.iter_mut().zip(&self.rates) {
            *credit = (*credit + rate * turns).min(2.0);
        }
        for due in &mut self.due {
            let mut richest = (0, f32::MIN);
            for (index, &credit) in self.credits.iter().enumerate() {
                if credit > richest.1 {
                    richest = (index, credit);
                }
            }
            self.credits[richest.0] -= 1.0;
            *due = richest.0;
        }
    }

    pub fn due(&self) -> &[usize] {
        &self.due
    }

    pub fn reset(&mut self) {
        self.credits.fill(0.0);
    }
}
