//! The filter from one reference channel to one microphone: its weights and their uncertainty.

use super::kernel::Cell;
use crate::dsp::simd::{LANES, Lanes, prefetch, vectorized};
use crate::dsp::transform::{Spectrum, Transform};
use crate::dsp::vector::Vectors;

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

    /// Fills the spectrum from one cell for each chunk of bins.
    pub fn gather<'a>(&mut self, cells: impl Iterator<Item = &'a Cell>) {
        let Spectrum { re, im } = &mut self.spectrum;
        vectorized!({
            for ((re, im), cell) in re.lanes_mut().iter_mut().zip(im.lanes_mut()).zip(cells) {
                (*re, *im) = (cell.re, cell.im);
            }
        });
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
            cells: vec![Cell::default(); block / LANES * partitions].into(),
            partitions,
        }
    }

    /// One chunk of bins in every partition.
    #[inline(always)]
    pub fn chunk(&self, chunk: usize) -> &[Cell] {
        &self.cells[chunk * self.partitions..][..self.partitions]
    }

    #[inline(always)]
    pub fn chunk_mut(&mut self, chunk: usize) -> &mut [Cell] {
        &mut self.cells[chunk * self.partitions..][..self.partitions]
    }

    /// Every chunk of bins in one partition.
    #[inline(always)]
    fn partition_mut(&mut self, partition: usize) -> impl Iterator<Item = &mut Cell> {
        self.cells[partition..].iter_mut().step_by(self.partitions)
    }

    #[inline(always)]
    fn chunks_mut(&mut self) -> impl Iterator<Item = &mut [Cell]> {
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
        vectorized!(|simd| {
            for cell in &mut self.cells {
                cell.set_value(cell.value(simd).scaled(gain));
                cell.power = (simd.load(cell.power) * (gain * gain)).lanes;
            }
        });
    }

    pub fn prefetch(&self, partition: usize) {
        for cell in self.cells[partition..].iter().step_by(self.partitions) {
            prefetch(cell);
        }
    }

    /// One partition's taps.
    pub fn taps<'a>(&self, partition: usize, bench: &'a mut Workbench) -> &'a [f32] {
        let block = bench.block();
        bench.gather(self.cells[partition..].iter().step_by(self.partitions));
        &bench.transform.inverse(&bench.spectrum)[..block]
    }

    /// Drops the second half of a partition's response, which the update lets in and which would
    /// wrap around.
    pub fn constrain(&mut self, partition: usize, bench: &mut Workbench) {
        self.taps(partition, bench);
        bench.transform.forward_first_half(&mut bench.spectrum);
        self.set_weights(partition, &bench.spectrum);
        self.smooth_uncertainty(partition, bench);
    }

    /// A step that jumps from bin to bin rings in time, past the constraint, and then the filter
    /// can diverge slowly on a voice with strong harmonics.
    fn smooth_uncertainty(&mut self, partition: usize, bench: &mut Workbench) {
        let (count, bins) = (bench.block(), &mut bench.transform.time[LANES - 1..]);
        vectorized!(|simd| {
            for (chunk, cell) in self.partition_mut(partition).enumerate() {
                simd.load(cell.power).store(&mut bins[1..], chunk);
            }
            (bins[0], bins[count + 1]) = (bins[1], bins[count]);
            for (chunk, cell) in self.partition_mut(partition).enumerate() {
                let neighbours = simd.of(bins, chunk) + simd.of(&bins[2..], chunk);
                cell.power = (neighbours * DIFFUSION)
                    .plus(cell.power, 1.0 - 2.0 * DIFFUSION)
                    .lanes;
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
            (bench.transform).forward_padded(taps, &mut bench.spectrum);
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
    pub fn open_from(&mut self, first: usize, shares: &[f32], bound: &[Lanes]) {
        for (cells, bound) in self.chunks_mut().zip(bound) {
            for (cell, share) in cells.iter_mut().zip(shares).skip(first) {
                cell.power = Lanes(bound.0.map(|bound| share * bound));
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.chunk(0).iter().all(|cell| cell.re == Lanes::default())
    }

    fn set_weights(&mut self, partition: usize, spectrum: &Spectrum) {
        let bins = spectrum.re.lanes().iter().zip(spectrum.im.lanes());
        let cells = self.partition_mut(partition);
        vectorized!({
            for (cell, (re, im)) in cells.zip(bins) {
                (cell.re, cell.im) = (*re, *im);
            }
        });
    }
}
