//! Carrying what was learnt across a change: of tail, of alignment, or of the room and back.

use super::Kalman;
use super::layout::Layout;
use super::saved::SavedPaths;
use crate::dsp::simd::energy;

/// The error that responses from outside are assumed to have, over their energy.
const LOADED_MISALIGNMENT: f32 = 0.003;

/// Every stream starts with a change of delay, whose transforms make its heaviest block. By then
/// only these partitions, or the first quarter of a long tail, have learnt anything worth keeping.
const FRESH_PARTITIONS: usize = 16;

impl Kalman {
    /// Whether a microphone was given a known path since this was last asked.
    pub fn take_given_path(&mut self, microphone: usize) -> bool {
        std::mem::take(&mut self.microphones[microphone].step.newly_given)
    }

    pub fn has_saved(&self, microphone: usize) -> bool {
        self.saved[microphone].exists()
    }

    pub fn read_saved(&mut self, microphone: usize, reference: usize, response: &mut [f32]) {
        self.saved[microphone].paths[reference].read(response, &mut self.scratch.transforms);
    }

    pub fn discard_saved(&mut self) {
        self.saved.iter_mut().for_each(SavedPaths::discard);
    }

    /// Brings back a microphone's saved filters, with `doubt` more of relative uncertainty.
    pub fn restore(&mut self, microphone: usize, doubt: f32) {
        self.interrupt();
        let (saved, microphone) = (
            &mut self.saved[microphone],
            &mut self.microphones[microphone],
        );
        for (path, saved) in microphone.paths.iter_mut().zip(&saved.paths) {
            path.copy_from(saved);
        }
        saved.discard();
        microphone.step.take_as_mature();
        microphone.step.lost = doubt;
    }

    /// How much of a microphone's responses a change of delay should carry over.
    pub fn taps_worth_moving(&self, microphone: usize) -> usize {
        let Layout {
            partitions, block, ..
        } = self.layout;
        if self.microphones[microphone].step.is_fresh() {
            FRESH_PARTITIONS.max(partitions / 4).min(partitions) * block
        } else {
            partitions * block
        }
    }

    /// The responses were moved `samples` towards their start; moves the uncertainty with them.
    pub fn follow_shift(&mut self, samples: isize) {
        self.interrupt();
        let layout = &self.layout;
        let partitions = (samples as f32 / layout.block as f32).round() as isize;
        for microphone in &mut self.microphones {
            let coupling = microphone.coupling.overall();
            for path in &mut microphone.paths {
                path.shift_uncertainty(partitions, |partition| coupling * layout.shares[partition]);
            }
            // So far from the echo, the filter was far too sure of the partitions that held it.
            if partitions.abs() > 2 {
                microphone.coupling.discount(0.05);
                microphone.step.reopen();
            }
        }
    }

    /// Adds `sign` times a later reference channel's paths to the first channel's.
    pub fn add_to_first(&mut self, reference: usize, sign: f32) {
        self.interrupt();
        for microphone in &mut self.microphones {
            let (earlier, later) = microphone.paths.split_at_mut(reference);
            if !later[0].is_empty() {
                earlier[0].add_weights(&later[0], sign);
            }
        }
    }

    /// A reference channel stops repeating the first. If it never did before, only the sum of the
    /// two paths is known.
    pub fn reopen_if_never_apart(&mut self, reference: usize) {
        self.interrupt();
        for microphone in &mut self.microphones {
            if microphone.paths[reference].is_empty() && !microphone.paths[0].is_empty() {
                microphone.step.lost = 0.5;
            }
        }
    }

    /// Takes a microphone's responses, just written, as known. `scratch` holds one of them.
    pub fn trust(&mut self, microphone: usize, scratch: &mut [f32]) {
        let (layout, microphone) = (&self.layout, &mut self.microphones[microphone]);
        for path in &mut microphone.paths {
            path.read(scratch, &mut self.scratch.transforms);
            let variance = LOADED_MISALIGNMENT * energy(scratch);
            path.set_uncertainty(|partition| variance * layout.shares[partition]);
            if variance > 0.0 {
                microphone.step.take_as_mature();
            }
        }
    }

    /// Goes on from where a filter with another tail has got to.
    pub fn continue_from(&mut self, other: &mut Self) {
        other.prepare(usize::MAX);
        self.reference.copy_level_from(&other.reference);
        let (layout, known) = (&self.layout, other.layout.partitions);
        for (microphone, other) in self.microphones.iter_mut().zip(&other.microphones) {
            microphone.coupling.copy_from(&other.coupling);
            microphone.error_power.copy_from_slice(&other.error_power);
            (microphone.step, microphone.emphasis) = (other.step, other.emphasis);
            (microphone.prepared, microphone.pending) = (false, false);
            microphone.invalidate();
            for (path, old) in microphone.paths.iter_mut().zip(&other.paths) {
                path.copy_from(old);
                path.open_from(known, &layout.shares, other.coupling.bound.lanes());
            }
        }
    }
}
