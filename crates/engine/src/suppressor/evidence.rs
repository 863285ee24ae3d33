//! All that the suppressor is told of a block, besides the signal that it cleans.

use crate::reports::{EchoReport, EchoSpectra, FilterReport};
use crate::{Residual, Suppression};

/// A filter that usually leaves this share of the microphone may be up against a faulty device.
const POOR_SHARE: f32 = 0.1;

#[derive(Clone, Copy)]
pub(crate) struct Evidence<'a> {
    pub microphone: &'a [f32],
    /// The best estimate of the echo, which need not be the one that was subtracted.
    pub estimate: &'a [f32],
    /// Whether that is one of least squares, and so better than the spectra expect.
    pub is_refined: bool,
    /// Whether it was solved from the whole take.
    pub is_given: bool,
    /// What it leaves, where that has been measured and least squares models the device.
    pub residual: Option<Residual>,
    pub spectra: EchoSpectra<'a>,
    pub filter: &'a FilterReport,
    pub echo: &'a EchoReport,
    /// What is wanted of this block: `Off` and 0 for a microphone that is to pass untouched.
    pub suppression: Suppression,
    pub noise_reduction_db: f32,
}

impl Evidence<'_> {
    /// From above 0 to 1: how much echo to reckon with, beside what an adaptive filter would leave.
    /// Where even that does well, a whole take's solution leaves next to none.
    pub(super) fn residual_scale(&self) -> f32 {
        match self.is_given {
            true => (self.echo.talk.usual_share_left / POOR_SHARE).clamp(1e-3, 1.0),
            false => 1.0,
        }
    }
}
