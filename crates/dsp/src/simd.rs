//! Run-time choice of the instruction set, and the vector kernels that several stages share.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use pulp::{Arch, Simd, WithSimd};

/// Floats in the widest vector, AVX-512's.
pub const LANES: usize = 16;

/// One cache line of floats: a whole number of vectors on every instruction set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Lanes(pub [f32; LANES]);

impl Lanes {
    #[inline(always)]
    pub fn splat(value: f32) -> Self {
        Self([value; LANES])
    }

    /// The vectors that a span of floats touches, each with the lanes that are within it.
    #[inline(always)]
    pub fn covering(span: &Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> {
        let Range { start, end } = *span;
        (start / LANES..end.div_ceil(LANES)).map(move |chunk| {
            let first = chunk * LANES;
            (chunk, start.saturating_sub(first)..LANES.min(end - first))
        })
    }

    /// The indices of an instruction set's vectors within it.
    #[inline(always)]
    pub fn parts<S: Simd>() -> Range<usize> {
        0..LANES / S::F32_LANES
    }

    #[inline(always)]
    pub fn vector<S: Simd>(&self, part: usize) -> S::f32s {
        S::as_simd_f32s(&self.0).0[part]
    }

    #[inline(always)]
    pub fn set_vector<S: Simd>(&mut self, part: usize, vector: S::f32s) {
        S::as_mut_simd_f32s(&mut self.0).0[part] = vector;
    }
}

/// Compiles a block once for each instruction set, and runs the best one that this processor has,
/// or the one that is given first. Only code inlined into the block gains. Written as a closure,
/// the block gets the set, to make [`Vector`](super::vector::Vector)s with.
#[macro_export]
macro_rules! vectorized {
    ($body:block) => {
        $crate::simd::dispatch(
            #[inline(always)]
            || $body,
        )
    };
    (|$simd:ident| $body:expr) => {
        $crate::simd::vectorized!(pulp::Arch::new(), |$simd| $body)
    };
    ($set:expr, |$simd:ident| $body:expr) => {
        match $set {
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V4($simd) => $crate::simd::dispatch_on(
                $simd,
                #[inline(always)]
                || $body,
            ),
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V3($simd) => $crate::simd::dispatch_on(
                $simd,
                #[inline(always)]
                || $body,
            ),
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon($simd) => $crate::simd::dispatch_on(
                $simd,
                #[inline(always)]
                || $body,
            ),
            // The compiler finds what vectors it can.
            _ => {
                let $simd = pulp::Scalar;
                $body
            }
        }
    };
}
pub use crate::vectorized;

/// The bound makes the closure itself a `FnOnce`. Otherwise it is called through a shim that is
/// not inlined, and is compiled for the oldest instruction set only.
#[inline(always)]
pub fn dispatch<T>(work: impl FnOnce() -> T) -> T {
    Arch::new().dispatch(work)
}

/// As [`dispatch`], on one set.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
#[inline(always)]
pub fn dispatch_on<T>(simd: impl Simd, work: impl FnOnce() -> T) -> T {
    simd.vectorize(work)
}

/// Asks for the `T` at `address` to be brought into the cache. Any address will do: nothing is read.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    if let Some(sse) = pulp::core_arch::x86::Sse::try_new() {
        for offset in (0..size_of::<T>()).step_by(size_of::<Lanes>()) {
            let line = address.cast::<i8>().wrapping_add(offset);
            sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(line);
        }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Sums in an order that lets the compiler use vectors.
#[inline(always)]
pub fn sum(values: &[f32]) -> f32 {
    let (chunks, rest) = values.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for chunk in chunks {
        for (sum, value) in sums.iter_mut().zip(chunk) {
            *sum += value;
        }
    }
    let mut width = LANES;
    while width > 1 {
        width /= 2;
        for i in 0..width {
            sums[i] += sums[i + width];
        }
    }
    rest.iter().fold(sums[0], |sum, value| sum + value)
}

/// The larger of two numbers in one instruction; `f32::max` spends three on NaN.
#[inline(always)]
pub fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// The smaller of two numbers in one instruction.
#[inline(always)]
pub fn smaller(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

/// Lane by lane, the larger. A NaN becomes the limit, as x86's instruction has it. NEON's would
/// pass the NaN on, so there it takes a comparison.
#[inline(always)]
pub fn at_least<S: Simd>(simd: S, value: S::f32s, limit: S::f32s) -> S::f32s {
    if cfg!(target_arch = "aarch64") {
        simd.select_f32s(simd.less_than_f32s(limit, value), value, limit)
    } else {
        simd.max_f32s(value, limit)
    }
}

/// Lane by lane, the smaller. A NaN becomes the limit, as in [`at_least`].
#[inline(always)]
pub fn at_most<S: Simd>(simd: S, value: S::f32s, limit: S::f32s) -> S::f32s {
    if cfg!(target_arch = "aarch64") {
        simd.select_f32s(simd.less_than_f32s(value, limit), value, limit)
    } else {
        simd.min_f32s(value, limit)
    }
}

#[inline]
pub fn dot(a: &[f32], b: &[f32]) -> f32 {
    Arch::new().dispatch(Dot(a, b))
}

#[inline]
pub fn energy(samples: &[f32]) -> f32 {
    dot(samples, samples)
}

/// The largest magnitude.
pub fn peak(samples: &[f32]) -> f32 {
    // Magnitudes order as their bits do, and integers compare in vectors.
    let bits = vectorized!({
        samples
            .iter()
            .fold(0, |peak, sample| sample.abs().to_bits().max(peak))
    });
    f32::from_bits(bits)
}

struct Dot<'a>(&'a [f32], &'a [f32]);

impl WithSimd for Dot<'_> {
    type Output = f32;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f32 {
        let length = self.0.len().min(self.1.len());
        let (a, a_rest) = S::as_simd_f32s(&self.0[..length]);
        let (b, b_rest) = S::as_simd_f32s(&self.1[..length]);
        // Four sums, so that no addition waits for the one before.
        let mut sums = [simd.splat_f32s(0.0); 4];
        let ((a, a_last), (b, b_last)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
        for (a, b) in a.iter().zip(b) {
            for i in 0..4 {
                sums[i] = simd.mul_add_e_f32s(a[i], b[i], sums[i]);
            }
        }
        let mut sum = simd.add_f32s(
            simd.add_f32s(sums[0], sums[1]),
            simd.add_f32s(sums[2], sums[3]),
        );
        for (&a, &b) in a_last.iter().zip(b_last) {
            sum = simd.mul_add_e_f32s(a, b, sum);
        }
        let rest: f32 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
        simd.reduce_sum_f32s(sum) + rest
    }
}

/// Every instruction set that this processor has, the portable one included, for tests.
pub fn instruction_sets() -> Vec<Arch> {
    #[cfg(target_arch = "x86_64")]
    let narrower = pulp::x86::V3::try_new().map(Arch::V3);
    #[cfg(not(target_arch = "x86_64"))]
    let narrower = None;
    [Arch::Scalar, Arch::new()]
        .into_iter()
        .chain(narrower)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::noise::Noise;

    #[test]
    #[cfg(target_arch = "aarch64")]
    fn on_arm_a_vectorized_block_gets_neon() {
        let set = vectorized!(|simd| std::any::type_name_of_val(&simd));
        assert_eq!(set, std::any::type_name::<pulp::aarch64::Neon>());
    }

    #[test]
    fn dot_matches_a_plain_sum_on_every_instruction_set() {
        let mut noise = Noise::new(1);
        for length in [0, 1, 15, 16, 100] {
            let (a, b) = (noise.samples(length), noise.samples(length));
            let plain: f32 = a.iter().zip(&b).map(|(a, b)| a * b).sum();
            for set in instruction_sets() {
                assert!((set.dispatch(Dot(&a, &b)) - plain).abs() < 1e-4);
            }
            assert!((sum(&a) - a.iter().sum::<f32>()).abs() < 1e-4);
        }
    }
}
