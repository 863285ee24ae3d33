//! Carrying what was learnt across a change: of tail, of alignment, or of the room and back.

use anecho_dsp::fir::copy_shifted;
use anecho_dsp::floats::Floats;

use super::Kalman;
use super::microphone::Microphone;
use super::saved::SavedPaths;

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

    /// Copies the start of one of a microphone's saved paths. Returns its reference channel and
    /// its delay in samples, or `None` past the last path.
    pub fn read_saved(
        &mut self,
        microphone: usize,
        path: usize,
        response: &mut [f32],
    ) -> Option<(usize, usize)> {
        let path = self.saved[microphone].paths.get(path)?;
        path.read(response, &mut self.scratch.transforms);
        Some((path.source.reference, path.source.delay * self.layout.block))
    }

    pub fn discard_saved(&mut self) {
        self.saved.iter_mut().for_each(SavedPaths::discard);
    }

    /// Brings back a microphone's saved filters, with `added_variance` over their energy.
    pub fn restore(&mut self, microphone: usize, added_variance: f32) {
        self.interrupt();
        let (saved, microphone) = (
            &mut self.saved[microphone],
            &mut self.microphones[microphone],
        );
        microphone.paths.copy_from(&saved.paths);
        saved.discard();
        microphone.step.take_as_mature();
        microphone.step.lost = added_variance;
        self.paths_changed();
    }

    /// Forgets the room, but not the reference's level.
    pub fn forget_paths(&mut self) {
        self.interrupt();
        self.microphones.iter_mut().for_each(Microphone::reset);
        self.discard_saved();
        self.paths_changed();
    }

    /// Makes the filters' common start `samples` later, with the echo where it is. Paths at the
    /// start go along with it, unless it is moved only to make room before them: `keeps_paths`.
    pub fn shift(&mut self, samples: isize, keeps_paths: bool, [old, new]: &mut [Floats; 2]) {
        self.interrupt();
        let (layout, transforms) = (&self.layout, &mut self.scratch.transforms);
        let (block, taps) = (layout.block as isize, layout.partitions * layout.block);
        for microphone in &mut self.microphones {
            let coupling = microphone.coupling.overall();
            let learnt = match microphone.step.is_fresh() && !keeps_paths {
                true => FRESH_PARTITIONS.max(layout.partitions / 4) * layout.block,
                false => taps,
            };
            let mut farthest = 0;
            for path in microphone.paths.iter_mut() {
                let start = path.source.delay as isize * block - samples;
                let stays = keeps_paths || path.source.delay > 0;
                path.source.delay = match stays {
                    true => ((start / block).max(0) as usize).min(layout.most_spread),
                    false => 0,
                };
                let by = path.source.delay as isize * block - start;
                if by == 0 {
                    continue;
                }
                let [read, written] = [by, -by].map(|by| taps.min(learnt + by.max(0) as usize));
                path.read(&mut old[..read], transforms);
                copy_shifted(&old[..read], by, &mut new[..written]);
                path.write(&new[..written], transforms);
                let partitions = (by as f32 / block as f32).round() as isize;
                path.shift_uncertainty(partitions, |partition| coupling * layout.shares[partition]);
                farthest = farthest.max(partitions.abs());
            }
            let paths = &mut microphone.paths;
            for index in (0..paths.len()).rev() {
                if let Some(same) = paths
                    .find(paths[index].source)
                    .filter(|&same| same != index)
                {
                    paths.add_weights(same, index, 1.0);
                    paths.remove(index);
                }
            }
            // So far from the echo, the filter was far too sure of the partitions that held it.
            if farthest > 2 {
                microphone.coupling.discount(0.05);
                microphone.step.restart();
            }
        }
        self.paths_changed();
    }

    /// Goes on from where a filter with another tail has got to.
    pub fn continue_from(&mut self, other: &mut Self) {
        other.prepare(usize::MAX);
        self.reference.copy_level_from(&other.reference);
        self.placement = other.placement;
        let (layout, known) = (&self.layout, other.layout.partitions);
        for (microphone, other) in self.microphones.iter_mut().zip(&other.microphones) {
            microphone.refined.continue_from(&other.refined);
            microphone.coupling.copy_from(&other.coupling);
            microphone.error_power.copy_from_slice(&other.error_power);
            (microphone.step, microphone.emphasis) = (other.step, other.emphasis);
            (microphone.prepared, microphone.pending) = (false, false);
            microphone.invalidate();
            microphone.paths.copy_from(&other.paths);
            for path in microphone.paths.iter_mut() {
                path.initialise_variance_from(
                    known,
                    &layout.shares,
                    other.coupling.bound.lanes(),
                    1.0,
                );
            }
        }
        self.paths_changed();
    }
}
