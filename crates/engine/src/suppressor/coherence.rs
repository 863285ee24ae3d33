//! Finds the part of the signal that keeps its phase beside the estimate, bin by bin.
//!
//! What a moving path or a drifting clock leaves does so over several frames, and a talker does not.

use anecho_dsp::level::TINY;
use anecho_dsp::simd::{LANES, Lanes, vectorized};
use anecho_dsp::vector::{Complex, Vectors};

use super::bands::ByBand;
use super::frames::{self, Scratch};
use crate::Format;

/// The share of a new frame, which gives a memory of about 70 ms.
const SHARE: f32 = 0.15;
/// A bin whose signal is under this share of its estimate counts no more for being fainter still.
const FAINT: f32 = 0.05;

/// Averages in which each frame is weighted by the inverse of its power, so that one loud word does
/// not sway them.
#[derive(Clone, Copy, Default)]
struct Averages {
    cross: [Lanes; 2],
    signal: Lanes,
    estimate: Lanes,
    coherent_power: Lanes,
}

pub(super) struct Coherence(Box<[Averages]>);

impl Coherence {
    pub fn new(format: Format) -> Self {
        Self(vec![Averages::default(); frames::size(format) / 2 / LANES].into())
    }

    /// Takes the frame in the scratch, and gives the coherent part of its signal's power.
    pub fn update(&mut self, scratch: &Scratch) -> ByBand {
        let [power] = vectorized!(|simd| {
            for (chunk, averages) in self.0.iter_mut().enumerate() {
                let e = scratch.signal.chunk(simd, chunk);
                let y = scratch.echo.chunk(simd, chunk);
                let weight = (e.power().plus(y.power(), FAINT) + TINY).inverse();
                let now = Complex::zero(simd).plus_conjugate(e, y).scaled(weight);
                let [re, im] = &mut averages.cross;
                let (re, im) = (now.re.follow_in(re, SHARE), now.im.follow_in(im, SHARE));
                let signal = (e.power() * weight).follow_in(&mut averages.signal, SHARE);
                let estimate = (y.power() * weight).follow_in(&mut averages.estimate, SHARE);
                // The offsets keep the products of silence out of the subnormal numbers.
                let (re, im) = (re + 1e-12, im + 1e-12);
                let share = (re * re).plus(im, im) / ((signal + 1e-6) * (estimate + 1e-6));
                averages.coherent_power = (share * e.power()).lanes;
            }
            scratch.bands.means(
                simd,
                #[inline(always)]
                |chunk| [simd.load(self.0[chunk].coherent_power)],
            )
        });
        power
    }

    pub fn clear(&mut self) {
        self.0.fill(Averages::default());
    }
}
