//! Measures a frame's signals, band by band.

use anecho_dsp::level::TINY;
use anecho_dsp::simd::vectorized;
use anecho_dsp::vector::{Complex, Vectors};

use super::bands::ByBand;
use super::evidence::Evidence;
use super::frames::Scratch;

/// A bin whose estimate has this many times the signal's power counts as half covered by it.
const COVERING: f32 = 10.0;

/// Power spectral densities, which are 1 for white noise of unit power.
#[derive(Clone, Copy, Default)]
pub(super) struct BandPowers {
    /// What the filter leaves, its estimate, and the microphone.
    pub signal: ByBand,
    pub estimate: ByBand,
    pub microphone: ByBand,
    /// The means of signal·estimate*, and of the product of their magnitudes.
    pub cross: [ByBand; 2],
    pub magnitudes: ByBand,
    /// The signal's power in the bins where the estimate is far louder.
    pub covered: ByBand,
    /// What of the estimate was not subtracted.
    pub missed: ByBand,
    /// The echo that the Kalman filter's uncertainty leaves.
    pub uncertain: ByBand,
    /// The reference as a lossless room would return it, and the most of that which the
    /// microphone's level allows to be echo.
    pub reference: ByBand,
    pub loudest: ByBand,
    /// The same most, of the reference's newest frame.
    pub newest: ByBand,
}

impl BandPowers {
    /// The scratch holds the spectra, that of what was missed only if `has_missed`.
    pub fn of(signal: ByBand, has_missed: bool, evidence: &Evidence, scratch: &Scratch) -> Self {
        let spectra = &evidence.spectra;
        vectorized!(|simd| {
            let [estimate, cross, quadrature, magnitudes, covered] = scratch.bands.means(
                simd,
                #[inline(always)]
                |chunk| {
                    let (e, y) = (
                        scratch.signal.chunk(simd, chunk),
                        scratch.echo.chunk(simd, chunk),
                    );
                    let cross = Complex::zero(simd).plus_conjugate(e, y);
                    let (e, y) = (e.power(), y.power());
                    let covered = y / (y.plus(e, COVERING) + TINY) * e;
                    [y, cross.re, cross.im, e.sqrt() * y.sqrt(), covered]
                },
            );
            let [mut microphone, mut missed] = [ByBand::default(); 2];
            if has_missed {
                [microphone, missed] = scratch.bands.means(
                    simd,
                    #[inline(always)]
                    |chunk| {
                        let (e, y) = (
                            scratch.signal.chunk(simd, chunk),
                            scratch.echo.chunk(simd, chunk),
                        );
                        let missed = scratch.missed.chunk(simd, chunk);
                        [
                            e.plus_scaled(y, 1.0).plus_scaled(missed, -1.0).power(),
                            missed.power(),
                        ]
                    },
                );
            } else {
                for (i, microphone) in microphone.iter_mut().enumerate() {
                    let sum = (simd.load(signal[i]) + estimate[i]).plus(cross[i], 2.0);
                    *microphone = sum.max(0.0).lanes;
                }
            }
            let [uncertain, reference, loudest, newest] = scratch.filter_bands.means(
                simd,
                #[inline(always)]
                |chunk| {
                    let scale = simd.load(spectra.to_density.lanes()[chunk]);
                    let played = scale * spectra.reference.lanes()[chunk];
                    [
                        scale * spectra.residual.lanes()[chunk],
                        played,
                        played * spectra.coupling.lanes()[chunk],
                        scale * spectra.newest.lanes()[chunk] * spectra.coupling.lanes()[chunk],
                    ]
                },
            );
            Self {
                signal,
                estimate,
                microphone,
                cross: [cross, quadrature],
                magnitudes,
                covered,
                missed,
                uncertain,
                reference,
                loudest,
                newest,
            }
        })
    }
}
