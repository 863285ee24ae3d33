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
