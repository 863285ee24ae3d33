//! The gains that take one signal to the other, at one lag.

use anecho_dsp::least_squares::Cell;
use anecho_dsp::level::{TINY, smooth};
use anecho_dsp::simd::{LANES, Lanes, sum, vectorized};
use anecho_dsp::transform::{Spectrum, Transform};
use anecho_dsp::vector::{Complex, Vector, Vectors};
use pulp::Simd;

use super::signal::{CHUNKS, Frame, bins};

/// The frames that are judged at a time, and then fitted.
pub(super) const FRAMES: usize = 4;
/// The share of a fit's sums that outlasts those frames. A fit whose coherence is far under the
/// next forgets faster, or one loud word would blind it to a talkback key for seconds.
const KEPT: f32 = 0.85;
const LEAST_COHERENCE: f32 = 0.03;
/// The share of the newest frames in what a lag explains, which makes that a mean over 0.5 s.
const NEWEST_SHARE: f32 = 0.25;

/// Frames of the source, each with the target's.
pub(super) trait Pairs<'a>: Iterator<Item = (&'a Frame, &'a Frame)> + Clone {}
impl<'a, T: Iterator<Item = (&'a Frame, &'a Frame)> + Clone> Pairs<'a> for T {}

/// The weighted sums of one way, at one lag.
#[derive(Clone, Copy, Default)]
pub(super) struct Fit {
    /// The target times the source's conjugate, and the energies of both.
    cross: [Cell; CHUNKS],
    source: [Lanes; CHUNKS],
    target: [Lanes; CHUNKS],
    /// The mean over the bins of the fall in the target's power, over its power before and after.
    pub explained: f32,
}

impl Fit {
    /// Fitted to these frames alone. It has explained nothing yet.
    pub fn of<'a>(pairs: impl Pairs<'a>) -> Self {
        let mut fit = Self::default();
        vectorized!(|simd| {
            for chunk in 0..CHUNKS {
                let (cross, source, target) = sums(simd, chunk, pairs.clone());
                fit.cross[chunk] = cross.lanes();
                (fit.source[chunk], fit.target[chunk]) = (source.lanes, target.lanes);
            }
        });
        fit
    }

    /// The sum over the bins of the share of the target that the gains fit, by chance too.
    pub fn coherence(&self) -> f32 {
        vectorized!(|simd| {
            let mut total = simd.zero();
            for chunk in 0..CHUNKS {
                let energies = simd.load(self.source[chunk]) * self.target[chunk];
                total += Complex::load(simd, self.cross[chunk]).power() / (energies + TINY);
            }
            total.sum()
        })
    }

    /// Judges the gains on new frames, and then fits them to those too.
    pub fn update<'a>(&mut self, pairs: impl Pairs<'a>) {
        let explained = vectorized!(|simd| {
            let mut explained = simd.zero();
            for chunk in 0..CHUNKS {
                let (cross, source, target) = sums(simd, chunk, pairs.clone());
                let (old_cross, old_source, old_target) = (
                    Complex::load(simd, self.cross[chunk]),
                    simd.load(self.source[chunk]) + TINY,
                    simd.load(self.target[chunk]),
                );
                // The 2 shrinks a gain that rests on few frames.
                let gain = old_cross.scaled(old_target / ((old_target + 2.0) * old_source));
                let fall = (gain.dot(cross) * 2.0).minus(gain.power(), source);
                explained += fall / ((target * 2.0 - fall).max(0.0) + 0.1 * FRAMES as f32);
                let coherent = gain.dot(old_cross);
                let share = (coherent + TINY) / (coherent + TINY).plus(old_target, LEAST_COHERENCE);
                let keep = share.sqrt().sqrt() * KEPT;
                self.cross[chunk] = cross.plus_scaled(old_cross, keep).lanes();
                self.source[chunk] = source.plus(old_source, keep).lanes;
                self.target[chunk] = target.plus(old_target, keep).lanes;
            }
            explained.sum() / (CHUNKS * LANES) as f32
        });
        smooth(&mut self.explained, explained + TINY, NEWEST_SHARE);
    }

    /// The power that the gains give a source of its `usual` spectrum, over the source's own.
    pub fn power_gain(&self, usual: &[Lanes; CHUNKS]) -> f32 {
        vectorized!(|simd| {
            let mut total = simd.zero();
            for (chunk, &usual) in usual.iter().enumerate() {
                let inverse = (simd.load(self.source[chunk]) + TINY).inverse();
                let gain = Complex::load(simd, self.cross[chunk]).scaled(inverse);
                total = total.plus(gain.power(), usual);
            }
            total.sum() / (sum(bins(usual)) + TINY)
        })
    }

    /// The strength of each arrival, up to a hop after this fit's lag and then up to a hop before it.
    pub fn arrivals<'a>(&self, spectrum: &mut Spectrum, transform: &'a mut Transform) -> &'a [f32] {
        vectorized!(|simd| {
            for chunk in 0..CHUNKS {
                let energies = simd.load(self.source[chunk]) * self.target[chunk];
                let scale = (energies + TINY).sqrt().inverse();
                spectrum.set_chunk(chunk, Complex::load(simd, self.cross[chunk]).scaled(scale));
            }
        });
        transform.inverse(spectrum)
    }
}

#[inline(always)]
fn sums<'a, S: Simd>(
    simd: S,
    chunk: usize,
    pairs: impl Pairs<'a>,
) -> (Complex<S>, Vector<S>, Vector<S>) {
    let (mut cross, [mut source, mut target]) =
        (Complex::new(simd, TINY, TINY), [simd.load(TINY); 2]);
    for (from, to) in pairs {
        let weight = to.weights[chunk];
        let weighted = Complex::load(simd, to.cells[chunk]).scaled(weight);
        cross = cross.plus_conjugate(weighted, Complex::load(simd, from.cells[chunk]));
        source = source.plus(from.powers[chunk], weight);
        target = target.plus(to.powers[chunk], weight);
    }
    (cross, source, target)
}
