//! Kernels and small parts that know nothing of echo.

pub(crate) mod resample;
pub(crate) mod ring;
pub(crate) mod toeplitz;
