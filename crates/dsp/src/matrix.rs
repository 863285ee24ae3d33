//! A matrix of 16-bit floats times a vector.
//!
//! The weights are the upper halves of ordinary floats, so a shift or a mask unpacks them, and only
//! half as many bytes pass through the cache.

use pulp::{Arch, Simd, WithSimd};

use super::simd::{LANES, Lanes};

/// The vectors of outputs that are summed at a time, in the registers.
pub const TILE: usize = 6;

/// One input's weights for a tile. Each word holds those of a lane in two successive vectors: the
/// first in its lower half.
pub type Row = [Lanes; TILE / 2];

/// Multiplies the inputs, which come in parts, by `rows`. Those run tile by tile, and each tile
/// starts with its biases.
pub fn multiply(rows: &[Row], inputs: [&[f32]; 2], outputs: &mut [Lanes]) {
    Arch::new().dispatch(Product {
        rows,
        inputs,
        outputs,
    });
}

/// The rows of a matrix of this shape.
pub const fn row_count(inputs: usize, outputs: usize) -> usize {
    (inputs + 1) * outputs.div_ceil(TILE * LANES)
}

struct Product<'a> {
    rows: &'a [Row],
    inputs: [&'a [f32]; 2],
    outputs: &'a mut [Lanes],
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let [first, second] = self.inputs;
        let tiles = self.rows.chunks_exact(1 + first.len() + second.len());
        for (rows, outputs) in tiles.zip(self.outputs.chunks_mut(TILE)) {
            for part in Lanes::parts::<S>() {
                let mut sums = [simd.splat_f32s(0.0); TILE];
                add(simd, part, rows, &[1.0], &mut sums);
                add(simd, part, &rows[1..], first, &mut sums);
                add(simd, part, &rows[1 + first.len()..], second, &mut sums);
                for (output, sum) in outputs.iter_mut().zip(sums) {
                    output.set_vector::<S>(part, sum);
                }
            }
        }
    }
}

#[inline(always)]
fn add<S: Simd>(simd: S, part: usize, rows: &[Row], inputs: &[f32], sums: &mut [S::f32s; TILE]) {
    let (upper, half) = (simd.splat_u32s(0xFFFF_0000), simd.splat_u32s(16));
    for (row, &input) in rows.iter().zip(inputs) {
        let input = simd.splat_f32s(input);
        for (pair, words) in row.iter().enumerate() {
            let words = simd.transmute_u32s_f32s(words.vector::<S>(part));
            let halves = [
                simd.wrapping_dyn_shl_u32s(words, half),
                simd.and_u32s(words, upper),
            ];
            for (sum, half) in sums[2 * pair..].iter_mut().zip(halves) {
                *sum = simd.mul_add_e_f32s(simd.transmute_f32s_u32s(half), input, *sum);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::noise::Noise;
    use crate::simd::instruction_sets;

    #[test]
    fn matches_plain_sums_on_every_instruction_set() {
        let mut noise = Noise::new(7);
        let (inputs, mut rows) = (noise.samples(9), [Row::default(); row_count(9, 8 * LANES)]);
        let halves: &mut [u16] = bytemuck::cast_slice_mut(&mut rows);
        for (half, weight) in halves.iter_mut().zip(noise.samples(20 * TILE * LANES)) {
            *half = (weight.to_bits() >> 16) as u16;
        }
        let weight = |row: usize, output: usize| {
            let vector = output / LANES % TILE;
            let word =
                rows[10 * (output / LANES / TILE) + row][vector / 2].0[output % LANES].to_bits();
            f32::from_bits(if vector.is_multiple_of(2) {
                word << 16
            } else {
                word & 0xFFFF_0000
            })
        };
        for set in instruction_sets() {
            let mut outputs = [Lanes::default(); 8];
            set.dispatch(Product {
                rows: &rows,
                inputs: [&inputs[..4], &inputs[4..]],
                outputs: &mut outputs,
            });
            for (output, found) in outputs.iter().flat_map(|lanes| lanes.0).enumerate() {
                let terms = inputs
                    .iter()
                    .enumerate()
                    .map(|(row, input)| input * weight(row + 1, output));
                assert!((found - weight(0, output) - terms.sum::<f32>()).abs() < 1e-4);
            }
        }
    }
}
