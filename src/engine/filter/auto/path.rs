//! The filter from one reference channel to one microphone: its weights and their uncertainty.

use super::kernel::Cell;
use crate::dsp::simd::{LANES, Lanes, vectorized};
use crate::dsp::transform::{Spectrum, Transform, padded_bins};

/// The share of a bin's uncertainty that goes to each neighbour whenever it is constrained.
const DIFFUSION: f32 = 0.05;

/// A transform of two blocks, with a spectrum to work in.
pub(super) struct Workbench {
    pub transform: Transform,
    pub spectrum: Spectrum,
}

impl Workbench {
    pub fn new(block: usize) -> Self {
        Self {
            transform: Transform::new(2 * block),
            spectrum: Spectrum::new(2 * block),
        }
    }

    fn block(&self) -> usize {
        self.transform.size() / 2
    }
}

pub(super) struct Path {
    /// Chunk by chunk of bins, so that the kernel walks the partitions in memory order.
    cells: Box<[Cell]>,
    partitions: usize,
}

impl Path {
    pub fn new(block: usize, partitions: usize) -> Self {
        Self {
            cells: vec![Cell::default(); padded_bins(2 * block) / LANES * partitions].into(),
            partitions,
        }
    }

    /// One chunk of bins in every partition.
    #[inline(always)]
    pub fn chunk(&self, chunk: usize) -> &[Cell] {
        &self.cells[chunk * self.partitions..][..self.partitions]
    }

    #[inline(always)]
    pub fn chunks_mut(&mut self) -> impl Iterator<Item = &mut [Cell]> {
        self.cells.chunks_exact_mut(self.partitions)
    }

    pub fn clear(&mut self) {
        self.cells.fill(Cell::default());
    }

    /// Copies as many partitions as both have, and clears any others.
    pub fn copy_from(&mut self, other: &Self) {
        let shared = self.partitions.min(other.partitions);
        for (chunk, cells) in self.chunks_mut().enumerate() {
            cells[..shared].copy_from_slice(&other.chunk(chunk)[..shared]);
            cells[shared..].fill(Cell::default());
        }
    }

    pub fn scale(&mut self, gain: f32) {
        vectorized!({
            for cell in &mut self.cells {
                for i in 0..LANES {
                    cell.re.0[i] *= gain;
                    cell.im.0[i] *= gain;
                    cell.power.0[i] *= gain * gain;
                }
            }
        });
    }

    /// One partition's taps.
    pub fn taps<'a>(&self, partition: usize, bench: &'a mut Workbench) -> &'a [f32] {
        let block = bench.block();
        for (chunk, cells) in self.cells.chunks_exact(self.partitions).enumerate() {
            cells[partition].re.store(&mut bench.spectrum.re, chunk);
            cells[partition].im.store(&mut bench.spectrum.im, chunk);
        }
        &bench.transform.inverse(&bench.spectrum)[..block]
    }

    /// Drops the second half of a partition's response, which the update lets in and which would
    /// wrap around. Copies the remaining taps to `taps`, as far as it has room.
    pub fn constrain(&mut self, partition: usize, bench: &mut Workbench, taps: &mut [f32]) {
        taps.copy_from_slice(&self.taps(partition, bench)[..taps.len()]);
        let block = bench.block();
        bench.transform.time[block..].fill(0.0);
        bench.transform.forward(&mut bench.spectrum);
        self.set_weights(partition, &bench.spectrum);
        self.smooth_uncertainty(partition, bench);
    }

    /// A step that jumps from bin to bin rings in time, past the constraint, and then the filter
    /// can diverge slowly on a voice with strong harmonics.
    fn smooth_uncertainty(&mut self, partition: usize, bench: &mut Workbench) {
        let (nyquist, bins) = (bench.block(), &mut bench.transform.time);
        vectorized!({
            for (chunk, cells) in self.chunks_mut().enumerate() {
                cells[partition].power.store(&mut bins[1..], chunk);
            }
            (bins[0], bins[nyquist + 2]) = (bins[1], bins[nyquist + 1]);
            for (chunk, cells) in self.chunks_mut().enumerate() {
                let neighbours = Lanes::of(bins, chunk) + Lanes::of(&bins[2..], chunk);
                cells[partition].power =
                    cells[partition].power * (1.0 - 2.0 * DIFFUSION) + neighbours * DIFFUSION;
            }
        });
    }

    pub fn read(&self, response: &mut [f32], bench: &mut Workbench) {
        for (partition, taps) in response.chunks_mut(bench.block()).enumerate() {
            if partition < self.partitions {
                taps.copy_from_slice(&self.taps(partition, bench)[..taps.len()]);
            } else {
                taps.fill(0.0);
            }
        }
    }

    pub fn write(&mut self, response: &[f32], bench: &mut Workbench) {
        let mut pieces = response.chunks(bench.block());
        for partition in 0..self.partitions {
            let taps = pieces.next().unwrap_or_default();
            (bench.transform).forward_padded(taps, 0, &mut bench.spectrum);
            self.set_weights(partition, &bench.spectrum);
        }
    }

    /// Moves the uncertainty `by` partitions towards the start. Partitions that enter the filter
    /// get `unknown(partition)`.
    pub fn shift_uncertainty(&mut self, by: isize, unknown: impl Fn(usize) -> f32) {
        let partitions = self.partitions;
        for cells in self.chunks_mut() {
            for step in 0..partitions {
                let to = if by >= 0 { step } else { partitions - 1 - step };
                let source = to.checked_add_signed(by).and_then(|from| cells.get(from));
                cells[to].power = source.map_or(Lanes::splat(unknown(to)), |cell| cell.power);
            }
        }
    }

    pub fn set_uncertainty(&mut self, of_partition: impl Fn(usize) -> f32) {
        for cells in self.chunks_mut() {
            for (partition, cell) in cells.iter_mut().enumerate() {
                cell.power = Lanes::splat(of_partition(partition));
            }
        }
    }

    /// Makes the partitions from `first` on wholly uncertain: their share of each bin's `bound`.
    pub fn open_from(&mut self, first: usize, shares: &[f32], bound: &[f32]) {
        for (chunk, cells) in self.chunks_mut().enumerate() {
            for (cell, share) in cells.iter_mut().zip(shares).skip(first) {
                cell.power = Lanes(Lanes::of(bound, chunk).0.map(|bound| share * bound));
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.chunk(0).iter().all(|cell| cell.re == Lanes::default())
    }

    fn set_weights(&mut self, partition: usize, spectrum: &Spectrum) {
        for (chunk, cells) in self.chunks_mut().enumerate() {
            cells[partition].re = Lanes::of(&spectrum.re, chunk);
            cells[partition].im = Lanes::of(&spectrum.im, chunk);
        }
    }
}
