//! Kernels and small parts that know nothing of echo.

pub(crate) mod convolver;
pub(crate) mod exponent;
pub(crate) mod fir;
pub(crate) mod floats;
pub(crate) mod least_squares;
pub(crate) mod level;
pub(crate) mod matrix;
pub(crate) mod noise;
pub(crate) mod ramp;
pub(crate) mod resample;
pub(crate) mod ring;
pub(crate) mod shuffle;
pub(crate) mod simd;
pub(crate) mod toeplitz;
pub(crate) mod transform;
pub(crate) mod vector;
pub(crate) mod window;
