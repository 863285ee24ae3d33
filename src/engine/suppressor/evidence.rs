//! All that the suppressor is told of a block, besides the signal that it cleans.

use pulp::Simd;

use crate::dsp::vector::{Vector, Vectors};
use crate::engine::Suppression;
use crate::engine::reports::{EchoReport, EchoSpectra, FilterReport};

#[derive(Clone, Copy)]
pub(in crate::engine) struct Evidence<'a> {
    pub microphone: &'a [f32],
    /// The Kalman filter's, which need not be the one that was subtracted.
    pub estimate: &'a [f32],
    pub spectra: EchoSpectra<'a>,
    pub filter: &'a FilterReport,
    pub echo: &'a EchoReport,
    /// False for a microphone that is to pass untouched.
    pub wanted: bool,
    pub suppression: Suppression,
}

impl Evidence<'_> {
    /// How many times the echo counts.
    pub(super) fn strength(&self) -> f32 {
        match self.suppression {
            Suppression::Off | Suppression::Low => 0.35,
            Suppression::Medium => 1.0,
            Suppression::High => 4.0,
        }
    }

    /// The power spectral densities, in a chunk of the filter's bins, of the echo that its
    /// uncertainty leaves, and of the loudest echo that the signals allow.
    #[inline(always)]
    pub(super) fn densities<S: Simd>(&self, simd: S, chunk: usize) -> [Vector<S>; 2] {
        let spectra = &self.spectra;
        let scale = simd.load(spectra.to_density.lanes()[chunk]);
        let played = scale * spectra.reference.lanes()[chunk];
        [
            scale * spectra.residual.lanes()[chunk],
            played * spectra.coupling.lanes()[chunk],
        ]
    }
}
