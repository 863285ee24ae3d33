//! A matrix of 8-bit weights times vectors of floats.
//!
//! Each output has its own scale. A weight is unpacked once for several vectors of inputs.

use bytemuck::{Pod, Zeroable};
use pulp::{Arch, Simd};

use super::simd::{LANES, Lanes, vectorized};
use super::vector::{Vector, Vectors};

/// The sums that are kept in the registers: enough to hide the latency of adding to them.
const TILE: usize = 4;

/// From `INPUTS` floats, a multiple of 4, to `VECTORS` vectors of outputs.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Matrix<const INPUTS: usize, const VECTORS: usize>([Rows<INPUTS>; VECTORS]);

/// For one vector of outputs. The floats are little-endian.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Rows<const INPUTS: usize> {
    scales: [f32; LANES],
    biases: [f32; LANES],
    weights: [[i8; LANES]; INPUTS],
}

impl<const INPUTS: usize, const VECTORS: usize> Matrix<INPUTS, VECTORS> {
    /// Gives `N` products. The inputs of each start `stride` floats after those of the last.
    #[inline]
    pub fn times<const N: usize>(&self, inputs: &[f32], stride: usize) -> [[Lanes; VECTORS]; N] {
        self.times_on(Arch::new(), inputs, stride)
    }

    #[inline]
    fn times_on<const N: usize>(
        &self,
        set: Arch,
        inputs: &[f32],
        stride: usize,
    ) -> [[Lanes; VECTORS]; N] {
        const { assert!(INPUTS.is_multiple_of(TILE)) };
        let mut products = [[Lanes::default(); VECTORS]; N];
        let mut sums = [Lanes::default(); N];
        for (vector, rows) in self.0.iter().enumerate() {
            multiply(set, bytemuck::bytes_of(rows), inputs, stride, &mut sums);
            for (product, sum) in products.iter_mut().zip(sums) {
                product[vector] = sum;
            }
        }
        products
    }
}

/// `rows` are the bytes of a [`Rows`] of any size, so that this is compiled once.
fn multiply(set: Arch, rows: &[u8], inputs: &[f32], stride: usize, outputs: &mut [Lanes]) {
    let (floats, weights) = rows.split_at(2 * size_of::<Lanes>());
    let [scales, biases]: [Lanes; 2] = bytemuck::pod_read_unaligned(floats);
    let weights: &[[i8; LANES]] = bytemuck::cast_slice(weights);
    let column = |index: usize| &inputs[index * stride..][..weights.len()];
    let (tiles, rest) = outputs.as_chunks_mut::<TILE>();
    let tiled = TILE * tiles.len();
    vectorized!(set, |simd| {
        for (first, outputs) in (0..).step_by(TILE).zip(tiles) {
            let columns: [&[f32]; TILE] = std::array::from_fn(|i| column(first + i));
            let mut sums = [simd.zero(); TILE];
            for (input, weights) in weights.iter().enumerate() {
                let weights = unpack(simd, weights);
                for (sum, column) in sums.iter_mut().zip(columns) {
                    *sum = sum.plus(weights, column[input]);
                }
            }
            for (output, sum) in outputs.iter_mut().zip(sums) {
                *output = simd.load(biases).plus(sum, scales).lanes;
            }
        }
        for (index, output) in (tiled..).zip(rest) {
            let mut sums = [simd.zero(); TILE];
            let inputs = column(index).as_chunks::<TILE>().0;
            for (weights, inputs) in weights.as_chunks::<TILE>().0.iter().zip(inputs) {
                for i in 0..TILE {
                    sums[i] = sums[i].plus(unpack(simd, &weights[i]), inputs[i]);
                }
            }
            let [a, b, c, d] = sums;
            *output = simd.load(biases).plus(a + b + c + d, scales).lanes;
        }
    });
}

#[inline(always)]
fn unpack<S: Simd>(simd: S, weights: &[i8; LANES]) -> Vector<S> {
    let mut lanes = Lanes::default();
    for (lane, &weight) in lanes.0.iter_mut().zip(weights) {
        *lane = f32::from(weight);
    }
    simd.load(lanes)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::noise::Noise;
    use crate::simd::instruction_sets;

    #[test]
    fn matches_plain_sums_on_every_instruction_set() {
        let mut noise = Noise::new(7);
        let (inputs, mut matrix) = (noise.samples(40), Matrix::<12, 2>::zeroed());
        let mut lanes = || -> [f32; LANES] { noise.samples(LANES)[..].try_into().unwrap() };
        for rows in &mut matrix.0 {
            (rows.scales, rows.biases) = (lanes(), lanes());
            rows.weights = [(); 12].map(|()| lanes().map(|weight| (60.0 * weight) as i8));
        }
        for set in instruction_sets() {
            // One tile, and two products that are left over.
            for (index, product) in matrix.times_on::<6>(set, &inputs, 5).iter().enumerate() {
                for (found, rows) in product.iter().zip(matrix.0) {
                    for (lane, found) in found.0.into_iter().enumerate() {
                        let terms = { rows.weights }.into_iter().zip(&inputs[5 * index..]);
                        let sum: f32 = terms.map(|(w, input)| f32::from(w[lane]) * input).sum();
                        let expected = { rows.biases }[lane] + { rows.scales }[lane] * sum;
                        assert!((found - expected).abs() < 1e-3, "{found} is not {expected}");
                    }
                }
            }
        }
    }
}
