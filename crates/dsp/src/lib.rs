//! Kernels and small parts that know nothing of echo.
//!
//! Calls from another crate are not inlined unless the function is marked `#[inline]`.

#![allow(missing_docs, reason = "only Anecho's own crates use this one")]

pub mod banded;
pub mod convolver;
pub mod decay;
pub mod exponent;
pub mod fir;
pub mod floats;
pub mod fourier;
mod integers;
pub mod interpolator;
pub mod least_squares;
pub mod level;
pub mod matrix;
pub mod noise;
pub mod ramp;
pub mod rate_converter;
pub mod resample;
pub mod ring;
pub mod shuffle;
pub mod simd;
pub mod sinc;
pub mod toeplitz;
pub mod transform;
pub mod vector;
pub mod window;
