//! The reverberation time, read from the decay of the filters themselves.

use crate::subtractor::papers::transversal::Filter;
use crate::{Format, PaperSettings};

/// A meeting room, assumed until the filters say otherwise.
const INITIAL_MS: f32 = 400.0;
/// Between readings, each of one microphone's filter.
const INTERVAL_SECONDS: f32 = 0.1;
/// A reading's share in the estimate. The steps shape what a new filter holds, so the estimate
/// must move more slowly than the filter converges, or it would chase itself.
const READING_SHARE: f32 = 0.05;
/// The response is summed in this many slices, which evens out single reflections.
const SLICES: usize = 32;
/// The decay is fitted over this much. Further down, adaptation noise flattens it.
const FITTED_DB: f32 = 25.0;

pub(super) struct ReverberationEstimate {
    ms: f32,
    slice_taps: usize,
    slice_ms: f32,
    interval_blocks: usize,
    blocks: usize,
}

impl ReverberationEstimate {
    pub fn new(format: Format, taps: usize) -> Self {
        let slice_taps = (taps / SLICES).max(1);
        Self {
            ms: INITIAL_MS,
            slice_taps,
            slice_ms: 1000.0 * slice_taps as f32 / format.sample_rate() as f32,
            interval_blocks: format.blocks(INTERVAL_SECONDS),
            blocks: 0,
        }
    }

    pub fn ms(&self) -> f32 {
        self.ms
    }

    /// Called once a block.
    pub fn observe(&mut self, filters: &[Filter]) {
        self.blocks = (self.blocks + 1) % (self.interval_blocks * filters.len());
        if !self.blocks.is_multiple_of(self.interval_blocks) {
            return;
        }
        let mut energies = [0.0; SLICES];
        for mut path in filters[self.blocks / self.interval_blocks].paths() {
            for energy in &mut energies {
                let slice = path.by_ref().take(self.slice_taps);
                *energy += slice.map(|weight| weight * weight).sum::<f32>();
            }
        }
        if let Some(fall) = fall_db_per_slice(&energies) {
            let range = PaperSettings::REVERB_MS;
            let reading = (60.0 / fall * self.slice_ms).clamp(*range.start(), *range.end());
            self.ms *= (reading / self.ms).powf(READING_SHARE);
        }
    }

    pub fn reset(&mut self) {
        self.ms = INITIAL_MS;
        self.blocks = 0;
    }
}

/// The slope of a line through the levels that follow the direct sound, or `None` if they do not
/// fall.
fn fall_db_per_slice(energies: &[f32; SLICES]) -> Option<f32> {
    let direct = (0..SLICES).max_by(|&a, &b| energies[a].total_cmp(&energies[b]))?;
    let levels = energies.map(|energy| 10.0 * energy.log10());
    let levels = &levels[direct + 1..];
    let lowest = levels.first()? - FITTED_DB;
    let count =
        (levels.iter().position(|&level| level < lowest)).map_or(levels.len(), |below| below + 1);
    let centre = (count - 1) as f32 / 2.0;
    let (mut covariance, mut variance) = (0.0, 0.0);
    for (slice, level) in levels[..count].iter().enumerate() {
        covariance += (slice as f32 - centre) * level;
        variance += (slice as f32 - centre).powi(2);
    }
    Some(-covariance / variance).filter(|fall| fall.is_finite() && *fall > 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fits_the_decay_between_the_direct_sound_and_the_noise() {
        let mut energies = std::array::from_fn(|slice| 10f32.powf(-0.2 * slice as f32) + 1e-5);
        energies[..3].copy_from_slice(&[1e-5, 1e-5, 30.0]);
        let fall = fall_db_per_slice(&energies).unwrap();
        assert!((fall - 2.0).abs() < 0.05, "{fall}");
    }

    #[test]
    fn an_empty_or_rising_response_gives_no_reading() {
        assert_eq!(fall_db_per_slice(&[0.0; SLICES]), None);
        assert_eq!(fall_db_per_slice(&std::array::from_fn(|n| n as f32)), None);
    }
}
