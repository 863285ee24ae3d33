//! Kernels and small parts that know nothing of echo.

pub(crate) mod ring;
