//! Whole takes, for `anecho clean`: lines the reference up with the microphones, and then solves
//! for the echo by least squares.
//!
//! Times are in samples of the microphones. A *lag* is how much later a sound lies in the
//! microphones' file than in the reference's.

mod alignment;
mod interpolator;
mod regression;
mod solver;
mod spool;
mod take;
mod timeline;

pub(crate) use self::alignment::{Alignment, Offset, align};
pub(crate) use self::solver::{Solution, solve};
pub(crate) use self::spool::Spool;
pub(crate) use self::take::Take;
