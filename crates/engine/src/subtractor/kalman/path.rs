//! The filter for one arrival of a reference channel at a microphone: its weights and their
//! uncertainty.

use std::ops::Range;

use anecho_dsp::simd::{LANES, Lanes, prefetch, vectorized};
use anecho_dsp::transform::mirror_ends;
use anecho_dsp::vector::{Complex, Vectors};

use super::kernel::{BATCH, Tile};
use super::layout::Layout;
use super::scratch::Scratch;
use crate::source::Source;

/// The share of a bin's uncertainty that goes to each neighbour whenever it is constrained.
const DIFFUSION: f32 = 0.04;

/// Both parts lie chunk by chunk of bins, so that the kernel walks them in memory order.
pub(super) struct Path {
    pub source: Source,
    /// The share of the coupling's bound that the uncertainty gets when the source first sounds.
    pub initial_variance: f32,
    /// Seconds of active reference since the path was placed.
    pub age: f32,
    early: Box<[Tile<1>]>,
    late: Box<[Tile<BATCH>]>,
    shape: Shape,
}

#[derive(Clone, Copy, PartialEq)]
struct Shape {
    chunks: usize,
    /// The tiles of each part, in one chunk.
    early: usize,
    late: usize,
}

impl Shape {
    fn partitions(self) -> usize {
        self.early + BATCH * self.late
    }

    /// A late partition's tile, and its place in it.
    #[inline(always)]
    fn find_late(self, chunk: usize, partition: usize) -> Option<(usize, usize)> {
        let late = partition.checked_sub(self.early)?;
        Some((chunk * self.late + late / BATCH, late % BATCH))
    }

    /// The partitions of each tile.
    fn tiles(self) -> impl DoubleEndedIterator<Item = Range<usize>> {
        let late = (self.early..self.partitions()).step_by(BATCH);
        (0..self.early)
            .map(|first| first..first + 1)
            .chain(late.map(|first| first..first + BATCH))
    }
}

impl Path {
    pub fn new(layout: &Layout) -> Self {
        let shape = Shape {
            chunks: layout.chunks(),
            early: layout.early,
            late: layout.late_shares.len(),
        };
        Self {
            source: Source::default(),
            initial_variance: 1.0,
            age: 0.0,
            early: vec![Tile::default(); shape.chunks * shape.early].into(),
            late: vec![Tile::default(); shape.chunks * shape.late].into(),
            shape,
        }
    }

    /// One chunk of bins in the early partitions.
    #[inline(always)]
    pub fn early(&mut self, chunk: usize) -> &mut [Tile<1>] {
        &mut self.early[chunk * self.shape.early..][..self.shape.early]
    }

    /// One chunk of bins in the late partitions.
    #[inline(always)]
    pub fn late(&mut self, chunk: usize) -> &mut [Tile<BATCH>] {
        &mut self.late[chunk * self.shape.late..][..self.shape.late]
    }

    /// W and P.
    #[inline(always)]
    pub fn get(&self, chunk: usize, partition: usize) -> (&[Lanes; 2], &Lanes) {
        if let Some((tile, place)) = self.shape.find_late(chunk, partition) {
            (
                &self.late[tile].weights[place],
                &self.late[tile].uncertainty,
            )
        } else {
            let tile = &self.early[chunk * self.shape.early + partition];
            (&tile.weights[0], &tile.uncertainty)
        }
    }

    #[inline(always)]
    pub fn get_mut(&mut self, chunk: usize, partition: usize) -> (&mut [Lanes; 2], &mut Lanes) {
        if let Some((tile, place)) = self.shape.find_late(chunk, partition) {
            let tile = &mut self.late[tile];
            (&mut tile.weights[place], &mut tile.uncertainty)
        } else {
            let tile = &mut self.early[chunk * self.shape.early + partition];
            (&mut tile.weights[0], &mut tile.uncertainty)
        }
    }

    pub fn partitions(&self) -> usize {
        self.shape.partitions()
    }

    /// Empties the path, and gives it a source.
    pub fn restart(&mut self, source: Source) {
        (self.source, self.initial_variance, self.age) = (source, 1.0, 0.0);
        self.clear();
    }

    fn clear(&mut self) {
        self.early.fill(Tile::default());
        self.late.fill(Tile::default());
    }

    /// Copies as many partitions as both have, and clears any others.
    pub fn copy_from(&mut self, other: &Self) {
        (self.source, self.initial_variance, self.age) =
            (other.source, other.initial_variance, other.age);
        if self.shape == other.shape {
            self.early.copy_from_slice(&other.early);
            self.late.copy_from_slice(&other.late);
            return;
        }
        self.clear();
        for chunk in 0..self.shape.chunks {
            for partition in 0..self.shape.partitions().min(other.shape.partitions()) {
                let (to, from) = (self.get_mut(chunk, partition), other.get(chunk, partition));
                (*to.0, *to.1) = (*from.0, *from.1);
            }
        }
    }

    pub fn scale(&mut self, gain: f32) {
        scale(&mut self.early, gain);
        scale(&mut self.late, gain);
    }

    /// Adds `factor` times the weights of a path of the same shape.
    pub fn add_weights(&mut self, other: &Self, factor: f32) {
        add_weights(&mut self.early, &other.early, factor);
        add_weights(&mut self.late, &other.late, factor);
    }

    /// A partition lies scattered over the path, where the processor does not look ahead.
    pub fn prefetch(&self, partition: usize) {
        for chunk in 0..self.shape.chunks {
            let (weight, uncertainty) = self.get(chunk, partition);
            prefetch(weight);
            prefetch(uncertainty);
        }
    }

    /// One partition's taps.
    pub fn taps<'a>(&self, partition: usize, transforms: &'a mut Scratch) -> &'a [f32] {
        let frame = transforms.synthesize(|chunk| self.get(chunk, partition).0);
        &frame[..frame.len() / 2]
    }

    /// Drops the second half of a partition's response, which the update lets in and which would
    /// wrap around.
    pub fn constrain(&mut self, partition: usize, transforms: &mut Scratch) {
        self.taps(partition, transforms);
        transforms
            .transform
            .forward_first_half(&mut transforms.spectrum);
        self.set_weights(partition, transforms);
        self.smooth_uncertainty(partition, transforms);
    }

    /// A step that jumps from bin to bin rings in time, past the constraint, and then the filter
    /// can diverge slowly on a voice with strong harmonics.
    fn smooth_uncertainty(&mut self, partition: usize, transforms: &mut Scratch) {
        let count = transforms.block();
        let bins = &mut transforms.transform.time[LANES - 1..][..count + 2];
        let sharers = if partition < self.shape.early {
            1
        } else {
            BATCH
        };
        let share = DIFFUSION / sharers as f32;
        vectorized!(|simd| {
            for chunk in 0..self.shape.chunks {
                simd.load(*self.get(chunk, partition).1)
                    .store(&mut bins[1..], chunk);
            }
            mirror_ends(bins, 1);
            for chunk in 0..self.shape.chunks {
                let neighbours = simd.of(bins, chunk) + simd.of(&bins[2..], chunk);
                let own = self.get_mut(chunk, partition).1;
                *own = (neighbours * share).plus(*own, 1.0 - 2.0 * share).lanes;
            }
        });
    }

    /// Adds the taps to `response`, as far as both reach.
    pub fn add_to(&self, response: &mut [f32], transforms: &mut Scratch) {
        let pieces = response.chunks_mut(transforms.block());
        for (partition, sums) in pieces.take(self.shape.partitions()).enumerate() {
            for (sum, tap) in sums.iter_mut().zip(self.taps(partition, transforms)) {
                *sum += tap;
            }
        }
    }

    pub fn read(&self, response: &mut [f32], transforms: &mut Scratch) {
        response.fill(0.0);
        self.add_to(response, transforms);
    }

    /// Makes the path start `by` partitions later, with the echo where it is.
    pub fn start_later(&mut self, by: usize) {
        for chunk in 0..self.shape.chunks {
            for partition in 0..self.shape.partitions() {
                let inside = partition + by < self.shape.partitions();
                let weights = inside.then(|| *self.get(chunk, partition + by).0);
                *self.get_mut(chunk, partition).0 = weights.unwrap_or_default();
            }
        }
        self.shift_uncertainty(by as isize, |_| 0.0);
        (self.source.delay, self.age) = (self.source.delay + by, 0.0);
    }

    /// Clears the weights and the uncertainty from a partition on.
    pub fn truncate(&mut self, first: usize) {
        for chunk in 0..self.shape.chunks {
            for partition in first..self.shape.partitions() {
                let (weights, uncertainty) = self.get_mut(chunk, partition);
                (*weights, *uncertainty) = Default::default();
            }
        }
    }

    pub fn write(&mut self, response: &[f32], transforms: &mut Scratch) {
        let mut pieces = response.chunks(transforms.block());
        for partition in 0..self.shape.partitions() {
            match pieces.next() {
                Some(taps) => transforms
                    .transform
                    .forward_padded(taps, &mut transforms.spectrum),
                None => transforms.spectrum.clear(),
            }
            self.set_weights(partition, transforms);
        }
    }

    /// Moves the uncertainty `by` partitions towards the start. Partitions that enter the filter
    /// get `unknown(partition)`.
    pub fn shift_uncertainty(&mut self, by: isize, unknown: impl Fn(usize) -> f32) {
        let (mut tiles, count) = (self.shape.tiles(), self.shape.partitions());
        // In this order, no tile is read after it was written.
        while let Some(tile) = if by >= 0 {
            tiles.next()
        } else {
            tiles.next_back()
        } {
            self.set_tile_uncertainty(tile, |path, chunk, partition| {
                match partition
                    .checked_add_signed(by)
                    .filter(|&from| from < count)
                {
                    Some(from) => *path.get(chunk, from).1,
                    None => Lanes::splat(unknown(partition)),
                }
            });
        }
    }

    pub fn set_uncertainty(&mut self, of_partition: impl Fn(usize) -> f32) {
        for tile in self.shape.tiles() {
            self.set_tile_uncertainty(tile, |_, _, partition| {
                Lanes::splat(of_partition(partition))
            });
        }
    }

    /// Gives the partitions from `first` on their share of `scale` times each bin's `bound` as
    /// their uncertainty.
    pub fn initialise_variance_from(
        &mut self,
        first: usize,
        shares: &[f32],
        bound: &[Lanes],
        scale: f32,
    ) {
        for tile in self.shape.tiles().filter(|tile| tile.end > first) {
            self.set_tile_uncertainty(tile, |path, chunk, partition| {
                if partition < first {
                    *path.get(chunk, partition).1
                } else {
                    Lanes(
                        bound[chunk]
                            .0
                            .map(|bound| scale * shares[partition] * bound),
                    )
                }
            });
        }
    }

    /// To the mean of what `wanted` gives for each chunk and partition.
    fn set_tile_uncertainty(
        &mut self,
        tile: Range<usize>,
        wanted: impl Fn(&Self, usize, usize) -> Lanes,
    ) {
        vectorized!(|simd| {
            for chunk in 0..self.shape.chunks {
                let mut sum = simd.zero();
                for partition in tile.clone() {
                    sum += wanted(self, chunk, partition);
                }
                *self.get_mut(chunk, tile.start).1 = (sum * (1.0 / tile.len() as f32)).lanes;
            }
        });
    }

    fn set_weights(&mut self, partition: usize, transforms: &Scratch) {
        vectorized!(|simd| {
            for chunk in 0..self.shape.chunks {
                *self.get_mut(chunk, partition).0 = transforms.spectrum.chunk(simd, chunk).lanes();
            }
        });
    }
}

fn scale<const N: usize>(tiles: &mut [Tile<N>], gain: f32) {
    vectorized!(|simd| {
        for tile in tiles {
            for weight in &mut tile.weights {
                *weight = Complex::load(simd, *weight).scaled(gain).lanes();
            }
            tile.uncertainty = (simd.load(tile.uncertainty) * (gain * gain)).lanes;
        }
    });
}

fn add_weights<const N: usize>(tiles: &mut [Tile<N>], others: &[Tile<N>], factor: f32) {
    vectorized!(|simd| {
        for (tile, other) in tiles.iter_mut().zip(others) {
            for (weight, &other) in tile.weights.iter_mut().zip(&other.weights) {
                let other = Complex::load(simd, other);
                *weight = Complex::load(simd, *weight)
                    .plus_scaled(other, factor)
                    .lanes();
            }
        }
    });
}
