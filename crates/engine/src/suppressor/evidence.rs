//! All that the suppressor is told of a block, besides the signal that it cleans.

use crate::Suppression;
use crate::reports::{EchoReport, EchoSpectra, FilterReport};

#[derive(Clone, Copy)]
pub(crate) struct Evidence<'a> {
    pub microphone: &'a [f32],
    /// The best estimate of the echo, which need not be the one that was subtracted.
    pub estimate: &'a [f32],
    /// Whether that is one of least squares, and so better than the spectra expect.
    pub is_refined: bool,
    pub spectra: EchoSpectra<'a>,
    pub filter: &'a FilterReport,
    pub echo: &'a EchoReport,
    /// What is wanted of this block: `Off` and 0 for a microphone that is to pass untouched.
    pub suppression: Suppression,
    pub noise_reduction_db: f32,
}
