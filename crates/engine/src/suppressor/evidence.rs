//! All that the suppressor is told of a block, besides the signal that it cleans.

use crate::reports::{EchoReport, EchoSpectra, FilterReport};
use crate::{Residual, Suppression};

#[derive(Clone, Copy)]
pub(crate) struct Evidence<'a> {
    pub microphone: &'a [f32],
    /// The best estimate of the echo, which need not be the one that was subtracted.
    pub estimate: &'a [f32],
    /// Whether that was solved from the whole take.
    pub is_given: bool,
    /// What it leaves, where that has been measured.
    pub residual: Option<Residual>,
    /// The largest sample of the aligned reference.
    pub reference_peak: f32,
    pub is_clipping: bool,
    pub spectra: EchoSpectra<'a>,
    pub filter: &'a FilterReport,
    pub echo: &'a EchoReport,
    /// What is wanted of this block: `Off` and 0 for a microphone that is to pass untouched.
    pub suppression: Suppression,
    pub noise_reduction_db: f32,
}

impl Evidence<'_> {
    /// Whether the estimate is one of least squares that models the device.
    pub(super) fn is_solved(&self) -> bool {
        self.is_given || self.filter.is_faithful
    }
}
