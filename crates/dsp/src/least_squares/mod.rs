//! Reweighted least squares over seconds of audio, for sixteen bins of a short-time transform at
//! once.
//!
//! In each bin, a microphone's frames are modelled as a weighted sum of the reference's past and
//! next frames. Those are the *columns*. Each frame is trusted by how small its error is, so the
//! moments in which the talker is quiet decide the result.

mod columns;
mod comparison;
mod equations;
mod fit;
mod frames;
mod weighting;

pub use self::columns::Columns;
pub use self::comparison::Comparison;
pub use self::equations::NormalEquations;
pub use self::fit::Fit;
pub use self::frames::{Cell, FUTURE_FRAMES, ShortTimeTransform, Spectrogram};
pub use self::weighting::{smoothed_power, weights_from};
