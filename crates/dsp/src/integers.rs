//! Sums of products of 8-bit weights and 16-bit inputs. `pulp` has no portable way to them.

use pulp::{Scalar, Simd};

use super::simd::{LANES, Lanes};

/// For each of [`LANES`] outputs, its weights for two inputs.
pub(crate) type WeightPairs = [[i8; 2]; LANES];

/// An instruction set that can add up such products in 32 bits.
pub(crate) trait MultiplyAdd: Simd {
    type Weights: Copy;
    type Sums: bytemuck::Pod;

    fn widen(self, weights: &WeightPairs) -> Self::Weights;
    fn multiply_add(self, sums: Self::Sums, weights: Self::Weights, inputs: [i16; 2])
    -> Self::Sums;
    fn to_floats(self, sums: Self::Sums) -> Lanes;
}

impl MultiplyAdd for Scalar {
    type Weights = [[i32; 2]; LANES];
    type Sums = [i32; LANES];

    #[inline(always)]
    fn widen(self, weights: &WeightPairs) -> Self::Weights {
        weights.map(|pair| pair.map(i32::from))
    }

    #[inline(always)]
    fn multiply_add(
        self,
        sums: Self::Sums,
        weights: Self::Weights,
        inputs: [i16; 2],
    ) -> Self::Sums {
        let [a, b] = inputs.map(i32::from);
        std::array::from_fn(|lane| sums[lane] + weights[lane][0] * a + weights[lane][1] * b)
    }

    #[inline(always)]
    fn to_floats(self, sums: Self::Sums) -> Lanes {
        Lanes(sums.map(|sum| sum as f32))
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{__m128i, __m256i, __m512i};

    use bytemuck::cast;
    use pulp::x86::{V3, V4};

    use super::{Lanes, MultiplyAdd, WeightPairs};

    impl MultiplyAdd for V4 {
        type Weights = __m512i;
        type Sums = __m512i;

        #[inline(always)]
        fn widen(self, weights: &WeightPairs) -> __m512i {
            self.avx512bw._mm512_cvtepi8_epi16(cast(*weights))
        }

        #[inline(always)]
        fn multiply_add(self, sums: __m512i, weights: __m512i, inputs: [i16; 2]) -> __m512i {
            let inputs = self.avx512f._mm512_set1_epi32(cast(inputs));
            (self.avx512f)._mm512_add_epi32(sums, self.avx512bw._mm512_madd_epi16(weights, inputs))
        }

        #[inline(always)]
        fn to_floats(self, sums: __m512i) -> Lanes {
            cast(self.avx512f._mm512_cvtepi32_ps(sums))
        }
    }

    impl MultiplyAdd for V3 {
        type Weights = [__m256i; 2];
        type Sums = [__m256i; 2];

        #[inline(always)]
        fn widen(self, weights: &WeightPairs) -> Self::Weights {
            let [low, high]: [__m128i; 2] = cast(*weights);
            [
                self.avx2._mm256_cvtepi8_epi16(low),
                self.avx2._mm256_cvtepi8_epi16(high),
            ]
        }

        #[inline(always)]
        fn multiply_add(
            self,
            sums: Self::Sums,
            weights: Self::Weights,
            inputs: [i16; 2],
        ) -> Self::Sums {
            let (avx2, inputs) = (self.avx2, self.avx._mm256_set1_epi32(cast(inputs)));
            [
                avx2._mm256_add_epi32(sums[0], avx2._mm256_madd_epi16(weights[0], inputs)),
                avx2._mm256_add_epi32(sums[1], avx2._mm256_madd_epi16(weights[1], inputs)),
            ]
        }

        #[inline(always)]
        fn to_floats(self, [low, high]: Self::Sums) -> Lanes {
            cast([
                self.avx._mm256_cvtepi32_ps(low),
                self.avx._mm256_cvtepi32_ps(high),
            ])
        }
    }
}

#[cfg(target_arch = "aarch64")]
mod arm {
    use bytemuck::cast;
    use pulp::aarch64::Neon;
    use pulp::{f32x4, i8x16, i16x8, i32x4};

    use super::{Lanes, MultiplyAdd, WeightPairs};

    #[inline(always)]
    fn halves(simd: Neon, weights: i8x16) -> [i16x8; 2] {
        [
            cast(simd.neon.vmovl_s8(simd.neon.vget_low_s8(cast(weights)))),
            cast(simd.neon.vmovl_high_s8(cast(weights))),
        ]
    }

    impl MultiplyAdd for Neon {
        /// By input, and then by half of the outputs.
        type Weights = [[i16x8; 2]; 2];
        type Sums = [[i32x4; 2]; 2];

        #[inline(always)]
        fn widen(self, weights: &WeightPairs) -> Self::Weights {
            let [low, high]: [i8x16; 2] = cast(*weights);
            [
                halves(self, cast(self.neon.vuzp1q_s8(cast(low), cast(high)))),
                halves(self, cast(self.neon.vuzp2q_s8(cast(low), cast(high)))),
            ]
        }

        #[inline(always)]
        fn multiply_add(
            self,
            mut sums: Self::Sums,
            weights: Self::Weights,
            inputs: [i16; 2],
        ) -> Self::Sums {
            let neon = self.neon;
            for (weights, input) in weights.into_iter().zip(inputs) {
                for ([low, high], weights) in sums.iter_mut().zip(weights) {
                    *low =
                        cast(neon.vmlal_n_s16(cast(*low), neon.vget_low_s16(cast(weights)), input));
                    *high = cast(neon.vmlal_high_n_s16(cast(*high), cast(weights), input));
                }
            }
            sums
        }

        #[inline(always)]
        fn to_floats(self, sums: Self::Sums) -> Lanes {
            let mut floats: [f32x4; 4] = cast(Lanes::default());
            for (floats, &sums) in floats.iter_mut().zip(sums.as_flattened()) {
                *floats = cast(self.neon.vcvtq_f32_s32(cast(sums)));
            }
            cast(floats)
        }
    }
}
