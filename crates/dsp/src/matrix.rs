//! A matrix of 8-bit weights times vectors of floats, in integer arithmetic.
//!
//! Each output has its own scale, and so has each run of inputs. Those are rounded to 16 bits: with
//! 8, a network would have to be trained for the rounding, and AVX2 would multiply no faster.

use bytemuck::{Pod, Zeroable};
use pulp::Arch;

use super::integers::{MultiplyAdd, WeightPairs};
use super::simd::{LANES, Lanes, peak, vectorized};
use super::vector::Vectors;

/// The vectors of inputs that a weight is fetched once for: as many as have their sums in registers.
pub const TILE: usize = 4;

/// Floats, rounded to 16 bits.
#[derive(Clone, Copy)]
pub struct Rounded<const N: usize> {
    integers: [i16; N],
    unit: f32,
}

impl<const N: usize> Rounded<N> {
    pub const ZERO: Self = Self {
        integers: [0; N],
        unit: 0.0,
    };

    /// There are `N` of the `values`.
    #[inline]
    pub fn set(&mut self, values: &[f32]) {
        self.unit = round(values, &mut self.integers);
    }

    /// A matrix's inputs, from this value on.
    #[inline]
    pub fn from(&self, start: usize) -> Inputs<'_> {
        Inputs {
            pairs: self.integers[start..].as_chunks().0,
            unit: self.unit,
        }
    }
}

/// Returns the value of one step.
fn round(values: &[f32], integers: &mut [i16]) -> f32 {
    /// Added to a float, it leaves the nearest integer in the lowest bits.
    const SHIFT: f32 = (3 << 22) as f32;
    let unit = peak(values).max(1e-10) / f32::from(i16::MAX);
    let scale = unit.recip();
    vectorized!({
        for (integer, value) in integers.iter_mut().zip(values) {
            *integer = (value * scale + SHIFT).to_bits() as i16;
        }
    });
    unit
}

#[derive(Clone, Copy)]
pub struct Inputs<'a> {
    pairs: &'a [[i16; 2]],
    unit: f32,
}

/// From `INPUTS` floats, an even number, to `VECTORS` vectors of outputs.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Matrix<const INPUTS: usize, const VECTORS: usize>([Rows<INPUTS>; VECTORS]);

/// For one vector of outputs. The floats are little-endian.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Rows<const INPUTS: usize> {
    scales: [f32; LANES],
    biases: [f32; LANES],
    /// [`WeightPairs`], for each two inputs.
    weights: [[i8; LANES]; INPUTS],
}

impl<const INPUTS: usize, const VECTORS: usize> Matrix<INPUTS, VECTORS> {
    /// Writes a product for each of the `inputs`.
    #[inline]
    pub fn times(&self, inputs: &[Inputs], products: &mut [[Lanes; VECTORS]]) {
        self.times_on(Arch::new(), inputs, products);
    }

    #[inline]
    fn times_on(&self, set: Arch, inputs: &[Inputs], products: &mut [[Lanes; VECTORS]]) {
        // More inputs could overflow the sums.
        const { assert!(INPUTS.is_multiple_of(2) && INPUTS < 1 << 9) };
        multiply(
            set,
            bytemuck::bytes_of(self),
            VECTORS,
            inputs,
            products.as_flattened_mut(),
        );
    }
}

/// `matrix` is the bytes of a [`Matrix`] of any size, so that this is compiled once.
fn multiply(set: Arch, matrix: &[u8], vectors: usize, inputs: &[Inputs], products: &mut [Lanes]) {
    let (tiles, rest) = inputs.as_chunks::<TILE>();
    vectorized!(set, |simd| {
        for (vector, rows) in matrix.chunks_exact(matrix.len() / vectors).enumerate() {
            for (tile, inputs) in tiles.iter().enumerate() {
                let products = &mut products[TILE * tile * vectors + vector..];
                multiply_rows(simd, rows, inputs, products, vectors);
            }
            for (index, inputs) in (TILE * tiles.len()..).zip(rest) {
                let products = &mut products[index * vectors + vector..];
                multiply_rows(simd, rows, std::array::from_ref(inputs), products, vectors);
            }
        }
    });
}

/// Writes `N` vectors of outputs, `stride` apart.
#[inline(always)]
fn multiply_rows<S: MultiplyAdd, const N: usize>(
    simd: S,
    rows: &[u8],
    inputs: &[Inputs; N],
    outputs: &mut [Lanes],
    stride: usize,
) {
    let (floats, weights) = rows.split_at(2 * size_of::<Lanes>());
    let weights: &[WeightPairs] = bytemuck::cast_slice(weights);
    let mut pairs = [&[][..]; N];
    for (pairs, inputs) in pairs.iter_mut().zip(inputs) {
        *pairs = &inputs.pairs[..weights.len()];
    }
    let mut sums = [S::Sums::zeroed(); N];
    for (index, weights) in weights.iter().enumerate() {
        let weights = simd.widen(weights);
        for n in 0..N {
            sums[n] = simd.multiply_add(sums[n], weights, pairs[n][index]);
        }
    }
    let [scales, biases]: [Lanes; 2] = bytemuck::pod_read_unaligned(floats);
    for n in 0..N {
        let scales = simd.load(scales) * inputs[n].unit;
        outputs[n * stride] = simd
            .load(biases)
            .plus(simd.to_floats(sums[n]), scales)
            .lanes;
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
        let (values, mut matrix) = (noise.samples(40), Matrix::<12, 2>::zeroed());
        let mut lanes = || -> [f32; LANES] { noise.samples(LANES)[..].try_into().unwrap() };
        for rows in &mut matrix.0 {
            (rows.scales, rows.biases) = (lanes().map(|scale| scale / 127.0), lanes());
            rows.weights = [(); 12].map(|()| lanes().map(|weight| (73.0 * weight) as i8));
        }
        let mut rounded = Rounded::<40>::ZERO;
        rounded.set(&values);
        // One tile, and two products that are left over.
        let inputs: [_; 6] = std::array::from_fn(|index| rounded.from(5 * index));
        for set in instruction_sets() {
            let mut products = [[Lanes::default(); 2]; 6];
            matrix.times_on(set, &inputs, &mut products);
            for (index, product) in products.iter().enumerate() {
                for (found, rows) in product.iter().zip(matrix.0) {
                    let pairs: [WeightPairs; 6] = bytemuck::cast(rows.weights);
                    for (lane, found) in found.0.into_iter().enumerate() {
                        let weights = pairs.iter().flat_map(|pairs| pairs[lane]);
                        let terms = weights.zip(&values[5 * index..]);
                        let sum: f32 = terms.map(|(w, input)| f32::from(w) * input).sum();
                        let expected = { rows.biases }[lane] + { rows.scales }[lane] * sum;
                        assert!((found - expected).abs() < 3e-4, "{found} is not {expected}");
                    }
                }
            }
        }
    }
}
