//! Arithmetic on sixteen floats at once, in the instructions of a given set.
//!
//! Left to find the vectors in plain loops, the compiler often takes them apart again.

use pulp::Simd;

use super::level::TINY;
use super::simd::{LANES, Lanes, at_least, at_most};

/// [`Lanes`] in the processor's registers.
#[derive(Clone, Copy)]
pub struct Vector<S> {
    simd: S,
    pub lanes: Lanes,
}

/// What can stand beside a [`Vector`] in an operation. One float stands for all lanes.
pub trait Operand: Copy {
    fn part<S: Simd>(&self, simd: S, part: usize) -> S::f32s;
}

impl Operand for f32 {
    #[inline(always)]
    fn part<S: Simd>(&self, simd: S, _: usize) -> S::f32s {
        simd.splat_f32s(*self)
    }
}

impl Operand for Lanes {
    #[inline(always)]
    fn part<S: Simd>(&self, _: S, part: usize) -> S::f32s {
        self.vector::<S>(part)
    }
}

impl<T: Copy> Operand for Vector<T> {
    #[inline(always)]
    fn part<S: Simd>(&self, _: S, part: usize) -> S::f32s {
        self.lanes.vector::<S>(part)
    }
}

/// A [`Vector`] made of an expression for each of the set's own, narrower vectors.
macro_rules! by_parts {
    ($simd:expr, |$($operand:ident),*| $value:expr) => {{
        let mut lanes = Lanes::default();
        for part in Lanes::parts::<S>() {
            $(let $operand = $operand.part($simd, part);)*
            lanes.set_vector::<S>(part, $value);
        }
        Vector { simd: $simd, lanes }
    }};
}

/// Makes [`Vector`]s.
pub trait Vectors: Simd {
    #[inline(always)]
    fn load(self, value: impl Operand) -> Vector<Self> {
        load(self, value)
    }

    #[inline(always)]
    fn zero(self) -> Vector<Self> {
        self.load(0.0)
    }

    /// The floats from `start` on in `values`.
    #[inline(always)]
    fn at(self, values: &[f32], start: usize) -> Vector<Self> {
        read(self, values, start)
    }

    /// The floats at `LANES * chunk` in `values`.
    #[inline(always)]
    fn of(self, values: &[f32], chunk: usize) -> Vector<Self> {
        self.at(values, chunk * LANES)
    }
}

impl<S: Simd> Vectors for S {}

#[inline(always)]
fn load<S: Simd>(simd: S, value: impl Operand) -> Vector<S> {
    by_parts!(simd, |value| value)
}

#[inline(always)]
fn read<S: Simd>(simd: S, values: &[f32], start: usize) -> Vector<S> {
    let mut lanes = Lanes::default();
    lanes.0.copy_from_slice(&values[start..start + LANES]);
    load(simd, lanes)
}

macro_rules! operator {
    ($operator:ident, $method:ident, $assigning:ident, $assign:ident, $instruction:ident) => {
        impl<S: Simd, T: Operand> std::ops::$operator<T> for Vector<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, b: T) -> Self {
                let (simd, a) = (self.simd, self);
                by_parts!(simd, |a, b| simd.$instruction(a, b))
            }
        }

        impl<S: Simd, T: Operand> std::ops::$assigning<T> for Vector<S> {
            #[inline(always)]
            fn $assign(&mut self, other: T) {
                *self = std::ops::$operator::$method(*self, other);
            }
        }
    };
}
operator!(Add, add, AddAssign, add_assign, add_f32s);
operator!(Sub, sub, SubAssign, sub_assign, sub_f32s);
operator!(Mul, mul, MulAssign, mul_assign, mul_f32s);
operator!(Div, div, DivAssign, div_assign, div_f32s);

impl<S: Simd> Vector<S> {
    /// `self + a·b`, in one instruction where the set has one.
    #[inline(always)]
    pub fn plus(self, a: impl Operand, b: impl Operand) -> Self {
        let (simd, sum) = (self.simd, self);
        by_parts!(simd, |a, b, sum| simd.mul_add_e_f32s(a, b, sum))
    }

    /// `self - a·b`, likewise.
    #[inline(always)]
    pub fn minus(self, a: impl Operand, b: impl Operand) -> Self {
        let (simd, sum) = (self.simd, self);
        by_parts!(simd, |a, b, sum| simd.negate_mul_add_e_f32s(a, b, sum))
    }

    #[inline(always)]
    pub fn min(self, b: impl Operand) -> Self {
        let (simd, a) = (self.simd, self);
        by_parts!(simd, |a, b| at_most(simd, a, b))
    }

    #[inline(always)]
    pub fn max(self, b: impl Operand) -> Self {
        let (simd, a) = (self.simd, self);
        by_parts!(simd, |a, b| at_least(simd, a, b))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        let (simd, a) = (self.simd, self);
        by_parts!(simd, |a| simd.sqrt_f32s(a))
    }

    #[inline(always)]
    pub fn inverse(self) -> Self {
        self.simd.load(1.0) / self
    }

    /// Lane by lane, `then` where `self` is below `limit`, and `otherwise` elsewhere.
    #[inline(always)]
    pub fn if_below(
        self,
        limit: impl Operand,
        then: impl Operand,
        otherwise: impl Operand,
    ) -> Self {
        let (simd, a) = (self.simd, self);
        by_parts!(simd, |a, limit, then, otherwise| {
            simd.select_f32s(simd.less_than_f32s(a, limit), then, otherwise)
        })
    }

    /// A logarithm within 0.09, from the bits of a float that is not negative.
    #[inline(always)]
    pub fn rough_log2(self) -> Self {
        // The exponent and the next 15 bits become the whole number in a float just above 2²³.
        const WHOLE: f32 = (1 << 23) as f32;
        let (simd, a) = (self.simd, self);
        let number = by_parts!(simd, |a| {
            let top = simd.wrapping_dyn_shr_u32s(simd.transmute_u32s_f32s(a), simd.splat_u32s(8));
            simd.or_f32s(simd.transmute_f32s_u32s(top), simd.splat_f32s(WHOLE))
        });
        simd.load(-256.0 - 127.0).plus(number, 1.0 / 32_768.0)
    }

    /// Undoes [`rough_log2`](Self::rough_log2), from -120 to 120.
    #[inline(always)]
    pub fn rough_exp2(self) -> Self {
        let simd = self.simd;
        let number = simd
            .load((256.0 + 127.0) * 32_768.0)
            .plus(self.max(-120.0).min(120.0), 32_768.0);
        by_parts!(simd, |number| {
            let bits = simd.and_u32s(simd.transmute_u32s_f32s(number), simd.splat_u32s(0x7F_FFFF));
            simd.transmute_f32s_u32s(simd.wrapping_dyn_shl_u32s(bits, simd.splat_u32s(8)))
        })
    }

    /// Within 6.5%, from the bits of a positive float.
    #[inline(always)]
    pub fn rough_fourth_root(self) -> Self {
        let (simd, a) = (self.simd, self);
        by_parts!(simd, |a| {
            let quarter =
                simd.wrapping_dyn_shr_u32s(simd.transmute_u32s_f32s(a), simd.splat_u32s(2));
            simd.transmute_f32s_u32s(
                simd.add_u32s(quarter, simd.splat_u32s(1f32.to_bits() / 4 * 3)),
            )
        })
    }

    /// The hyperbolic tangent within 1e-4, as a ratio of polynomials.
    #[inline(always)]
    pub fn tanh(self) -> Self {
        let (simd, x) = (self.simd, self.max(-4.97).min(4.97));
        let square = x * x;
        let above = simd
            .load(135_135.0)
            .plus(square, simd.load(17_325.0).plus(square, square + 378.0));
        let inner = simd
            .load(62_370.0)
            .plus(square, simd.load(3150.0).plus(square, 28.0));
        x * above / simd.load(135_135.0).plus(square, inner)
    }

    #[inline(always)]
    pub fn sigmoid(self) -> Self {
        self.simd.load(0.5).plus((self * 0.5).tanh(), 0.5)
    }

    /// The `average` moved `share` of the way to `self`, as [`follow`](super::level::follow) does.
    #[inline(always)]
    pub fn follow_in(self, average: &mut Lanes, share: f32) -> Self {
        let moved = self.simd.load(*average).plus(self + TINY - *average, share);
        *average = moved.lanes;
        moved
    }

    #[inline(always)]
    pub fn sum(self) -> f32 {
        let mut sum = self.part(self.simd, 0);
        for part in 1..Lanes::parts::<S>().end {
            sum = self.simd.add_f32s(sum, self.part(self.simd, part));
        }
        self.simd.reduce_sum_f32s(sum)
    }

    /// Writes the floats to `LANES * chunk` in `values`.
    #[inline(always)]
    pub fn store(self, values: &mut [f32], chunk: usize) {
        values[chunk * LANES..][..LANES].copy_from_slice(&self.lanes.0);
    }
}

/// Sixteen complex numbers.
#[derive(Clone, Copy)]
pub struct Complex<S> {
    pub re: Vector<S>,
    pub im: Vector<S>,
}

impl<S: Simd> Complex<S> {
    #[inline(always)]
    pub fn new(simd: S, re: impl Operand, im: impl Operand) -> Self {
        Self {
            re: simd.load(re),
            im: simd.load(im),
        }
    }

    #[inline(always)]
    pub fn load(simd: S, [re, im]: [Lanes; 2]) -> Self {
        Self::new(simd, re, im)
    }

    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self::new(simd, 0.0, 0.0)
    }

    #[inline(always)]
    pub fn lanes(self) -> [Lanes; 2] {
        [self.re.lanes, self.im.lanes]
    }

    /// `self + a·b`.
    #[inline(always)]
    pub fn plus(self, a: Self, b: Self) -> Self {
        Self {
            re: self.re.plus(a.re, b.re).minus(a.im, b.im),
            im: self.im.plus(a.re, b.im).plus(a.im, b.re),
        }
    }

    /// `self + a·b*`.
    #[inline(always)]
    pub fn plus_conjugate(self, a: Self, b: Self) -> Self {
        Self {
            re: self.re.plus(a.re, b.re).plus(a.im, b.im),
            im: self.im.plus(a.im, b.re).minus(a.re, b.im),
        }
    }

    #[inline(always)]
    pub fn scaled(self, factor: impl Operand) -> Self {
        Self {
            re: self.re * factor,
            im: self.im * factor,
        }
    }

    /// `self + a·factor`.
    #[inline(always)]
    pub fn plus_scaled(self, a: Self, factor: impl Operand) -> Self {
        Self {
            re: self.re.plus(a.re, factor),
            im: self.im.plus(a.im, factor),
        }
    }

    /// The real part of `self·other*`.
    #[inline(always)]
    pub fn dot(self, other: Self) -> Vector<S> {
        (self.re * other.re).plus(self.im, other.im)
    }

    /// The imaginary part of `self*·other`.
    #[inline(always)]
    pub fn cross(self, other: Self) -> Vector<S> {
        (self.re * other.im).minus(self.im, other.re)
    }

    #[inline(always)]
    pub fn power(self) -> Vector<S> {
        self.dot(self)
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex32;

    use super::*;
    use crate::noise::Noise;
    use crate::simd::{instruction_sets, vectorized};

    #[test]
    fn a_limit_replaces_nan_on_every_instruction_set() {
        for set in instruction_sets() {
            let found = vectorized!(set, |simd| {
                let nan = simd.load(std::hint::black_box(f32::NAN));
                [nan.min(1.0).lanes, nan.max(2.0).lanes]
            });
            assert_eq!(found, [1.0, 2.0].map(Lanes::splat));
        }
    }

    #[test]
    fn vectors_match_plain_arithmetic_on_every_instruction_set() {
        let values = Noise::new(6).samples(4 * LANES);
        for set in instruction_sets() {
            let (found, total) = vectorized!(set, |simd| {
                let [a, b, c, d] = [0, 1, 2, 3].map(|chunk| simd.of(&values, chunk));
                let (x, y) = (Complex::new(simd, a, b), Complex::new(simd, c, d));
                let found = [
                    ((a + b) * c - d) / 2.0,
                    a.min(b).max(c),
                    a.if_below(b, c, 7.0),
                    x.power().sqrt().inverse(),
                    x.plus(x, y).im,
                    x.plus_conjugate(x, y).im,
                    x.cross(y),
                    x.power().rough_log2(),
                    x.power().rough_log2().rough_exp2(),
                    (a * 4.0).tanh(),
                    x.power().rough_fourth_root(),
                ];
                (found.map(|vector| vector.lanes), a.sum())
            });
            assert!((total - values[..LANES].iter().sum::<f32>()).abs() < 1e-4);
            for i in 0..LANES {
                let [a, b, c, d] = [0, 1, 2, 3].map(|chunk| values[chunk * LANES + i]);
                let (x, y) = (Complex32::new(a, b), Complex32::new(c, d));
                let plain = [
                    ((a + b) * c - d) / 2.0,
                    a.min(b).max(c),
                    if a < b { c } else { 7.0 },
                    1.0 / x.norm(),
                    (x + x * y).im,
                    (x + x * y.conj()).im,
                    (x.conj() * y).im,
                ];
                for (found, plain) in found.iter().zip(plain) {
                    assert!((found.0[i] - plain).abs() < 1e-5);
                }
                assert!((found[7].0[i] - x.norm_sqr().log2()).abs() < 0.09);
                assert!((found[8].0[i] / x.norm_sqr() - 1.0).abs() < 1e-3);
                assert!((found[9].0[i] - (4.0 * a).tanh()).abs() < 1e-4);
                assert!((found[10].0[i] / x.norm().sqrt() - 1.0).abs() < 0.065);
            }
        }
    }
}
