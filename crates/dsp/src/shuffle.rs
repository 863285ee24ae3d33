//! Moves floats between the lanes of vectors. `pulp` has no portable way, and what the compiler
//! makes of plain loops takes longer than a Fourier transform.

use pulp::{Scalar, Simd};

/// An instruction set that can rearrange its vectors.
pub trait Shuffle: Simd {
    /// `a[0], b[0], a[1], b[1]` and so on.
    fn interleave(self, a: Self::f32s, b: Self::f32s) -> [Self::f32s; 2];
    /// Undoes `interleave`.
    fn deinterleave(self, a: Self::f32s, b: Self::f32s) -> [Self::f32s; 2];
    fn reverse(self, a: Self::f32s) -> Self::f32s;

    /// Lane i is the sum of `vectors[i]`, which are as many as the lanes and are overwritten.
    #[inline(always)]
    fn sum_each(self, vectors: &mut [Self::f32s]) -> Self::f32s {
        for round in 1..=Self::F32_LANES.ilog2() {
            for pair in 0..Self::F32_LANES >> round {
                let [even, odd] = self.deinterleave(vectors[2 * pair], vectors[2 * pair + 1]);
                vectors[pair] = self.add_f32s(even, odd);
            }
        }
        vectors[0]
    }
}

impl Shuffle for Scalar {
    #[inline(always)]
    fn interleave(self, a: f32, b: f32) -> [f32; 2] {
        [a, b]
    }

    #[inline(always)]
    fn deinterleave(self, a: f32, b: f32) -> [f32; 2] {
        [a, b]
    }

    #[inline(always)]
    fn reverse(self, a: f32) -> f32 {
        a
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use bytemuck::cast;
    use pulp::x86::{V3, V4};
    use pulp::{f32x8, f32x16};

    use super::Shuffle;

    /// Lane i comes from lane `source(i)` of `a` followed by `b`.
    #[inline(always)]
    fn pick(simd: V4, a: f32x16, b: f32x16, source: impl Fn(u32) -> u32) -> f32x16 {
        let mut sources = [0; 16];
        for (lane, index) in (0..).zip(&mut sources) {
            *index = source(lane);
        }
        cast((simd.avx512f)._mm512_permutex2var_ps(cast(a), cast(sources), cast(b)))
    }

    impl Shuffle for V4 {
        #[inline(always)]
        fn interleave(self, a: f32x16, b: f32x16) -> [f32x16; 2] {
            [
                pick(self, a, b, |i| i / 2 + 16 * (i % 2)),
                pick(self, a, b, |i| 8 + i / 2 + 16 * (i % 2)),
            ]
        }

        #[inline(always)]
        fn deinterleave(self, a: f32x16, b: f32x16) -> [f32x16; 2] {
            [pick(self, a, b, |i| 2 * i), pick(self, a, b, |i| 2 * i + 1)]
        }

        #[inline(always)]
        fn reverse(self, a: f32x16) -> f32x16 {
            pick(self, a, a, |i| 15 - i)
        }
    }

    /// The lower halves of `a` and `b`, and the upper ones. Other shuffles stay within a half.
    #[inline(always)]
    fn cross_halves(simd: V3, a: f32x8, b: f32x8) -> [f32x8; 2] {
        [
            cast(simd.avx._mm256_permute2f128_ps::<0x20>(cast(a), cast(b))),
            cast(simd.avx._mm256_permute2f128_ps::<0x31>(cast(a), cast(b))),
        ]
    }

    impl Shuffle for V3 {
        #[inline(always)]
        fn interleave(self, a: f32x8, b: f32x8) -> [f32x8; 2] {
            let low = self.avx._mm256_unpacklo_ps(cast(a), cast(b));
            let high = self.avx._mm256_unpackhi_ps(cast(a), cast(b));
            cross_halves(self, cast(low), cast(high))
        }

        #[inline(always)]
        fn deinterleave(self, a: f32x8, b: f32x8) -> [f32x8; 2] {
            let [a, b] = cross_halves(self, a, b);
            [
                cast(
                    self.avx
                        ._mm256_shuffle_ps::<0b10_00_10_00>(cast(a), cast(b)),
                ),
                cast(
                    self.avx
                        ._mm256_shuffle_ps::<0b11_01_11_01>(cast(a), cast(b)),
                ),
            ]
        }

        #[inline(always)]
        fn reverse(self, a: f32x8) -> f32x8 {
            cast((self.avx2)._mm256_permutevar8x32_ps(cast(a), cast([7, 6, 5, 4, 3, 2, 1, 0])))
        }

        /// Crosses the halves once, where `deinterleave` would in every round.
        #[inline(always)]
        fn sum_each(self, vectors: &mut [f32x8]) -> f32x8 {
            for count in [4, 2] {
                for pair in 0..count {
                    let (a, b) = (cast(vectors[2 * pair]), cast(vectors[2 * pair + 1]));
                    vectors[pair] = cast(self.avx._mm256_hadd_ps(a, b));
                }
            }
            let [low, high] = cross_halves(self, vectors[0], vectors[1]);
            self.add_f32x8(low, high)
        }
    }
}

#[cfg(target_arch = "aarch64")]
mod arm {
    use bytemuck::cast;
    use pulp::aarch64::Neon;
    use pulp::f32x4;

    use super::Shuffle;

    impl Shuffle for Neon {
        #[inline(always)]
        fn interleave(self, a: f32x4, b: f32x4) -> [f32x4; 2] {
            [
                cast(self.neon.vzip1q_f32(cast(a), cast(b))),
                cast(self.neon.vzip2q_f32(cast(a), cast(b))),
            ]
        }

        #[inline(always)]
        fn deinterleave(self, a: f32x4, b: f32x4) -> [f32x4; 2] {
            [
                cast(self.neon.vuzp1q_f32(cast(a), cast(b))),
                cast(self.neon.vuzp2q_f32(cast(a), cast(b))),
            ]
        }

        /// No one instruction does it, so it reverses each half and then swaps the halves.
        #[inline(always)]
        fn reverse(self, a: f32x4) -> f32x4 {
            let halves = self.neon.vrev64q_f32(cast(a));
            cast(self.neon.vextq_f32::<2>(halves, halves))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Shuffle;
    use crate::simd::{LANES, instruction_sets, vectorized};

    #[test]
    fn sums_each_vector_on_every_instruction_set() {
        fn check<S: Shuffle>(simd: S) {
            let mut values = Vec::from_iter((0..LANES * LANES).map(|n| (n * n) as f32));
            let vectors = values.chunks(S::F32_LANES).take(S::F32_LANES);
            let plain = Vec::from_iter(vectors.map(|lanes| lanes.iter().sum::<f32>()));
            let found = simd.sum_each(S::as_mut_simd_f32s(&mut values).0);
            assert_eq!(bytemuck::cast_slice::<_, f32>(&[found]), plain);
        }
        for set in instruction_sets() {
            vectorized!(set, |simd| check(simd));
        }
    }
}
