//! One vector of bins across all of a microphone's paths, and when its partitions are worked on.
//!
//! The early partitions are updated in every block. The late ones are served [`BATCH`] blocks at
//! a time, and the bands take turns at that, so that every block has the same work.

use pulp::{Simd, WithSimd};

use super::kernel::{Ageing, Cell, Lesson, Pass};
use super::layout::Layout;
use super::path::Path;
use super::reference::Reference;
use crate::dsp::simd::Lanes;
use crate::dsp::vector::Complex;

/// As many blocks as the processor's registers hold the errors of.
pub(super) const BATCH: usize = 4;

#[derive(Clone, Copy, Default)]
pub(super) struct Band {
    /// ΣW·X and ΣP·|X|² for the next block, less the first partition until its X has come.
    pub sums: Cell,
    /// Σ|W|².
    pub energy: Lanes,
    lesson: Lesson,
    ageing: Ageing,
    late: Late,
}

/// The arrays are in the order of the batch's pass, as [`Pass`] has them.
#[derive(Clone, Copy, Default)]
struct Late {
    sums: [Cell; BATCH],
    energy: Lanes,
    lessons: [Lesson; BATCH],
    ageing: Ageing,
}

/// The blocks since a band's last regular batch, once the reference has taken in a block.
#[inline(always)]
pub(super) fn phase(reference: &Reference, layout: &Layout, chunk: usize) -> usize {
    reference.blocks.wrapping_sub(layout.turns[chunk]) % BATCH
}

impl Band {
    /// Takes what the block that has just ended asks of the partitions.
    #[inline(always)]
    pub fn plan<S: Simd>(&mut self, simd: S, phase: usize, lesson: Lesson, ageing: Ageing) {
        (self.lesson, self.ageing) = (lesson, ageing);
        self.late.lessons[(BATCH - phase) % BATCH] = lesson;
        self.late.ageing.append(simd, &ageing);
    }

    /// The errors that wait for their batch no longer fit the weights or the reference.
    pub fn drop_lessons(&mut self) {
        self.late.lessons = Default::default();
    }
}

/// Applies what was planned for all of a microphone's bands, and filters the next block's past.
pub(super) struct Round<'a> {
    pub bands: &'a mut [Band],
    pub paths: &'a mut [Path],
    pub reference: &'a Reference,
    pub layout: &'a Layout,
    /// Whether the early partitions have anything to learn.
    pub planned: bool,
    /// Whether no band can wait for its turn, since its late sums are out of date.
    pub stale: bool,
}

impl WithSimd for Round<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Layout { early, shares, .. } = self.layout;
        let channels = &self.reference.channels;
        for (chunk, band) in self.bands.iter_mut().enumerate() {
            let (phase, late) = (phase(self.reference, self.layout, chunk), &mut band.late);
            if phase == 0 || self.stale {
                (late.sums, late.energy) = Default::default();
                for (path, channel) in self.paths.iter_mut().zip(channels) {
                    if !channel.silent {
                        let pass = Pass {
                            first: *early,
                            weights: path.chunk_mut(chunk),
                            reference: channel.spectra.frames(chunk),
                            shares,
                            lessons: &late.lessons,
                            ageing: &late.ageing,
                            ahead: &mut late.sums,
                            energy: &mut late.energy,
                        };
                        pass.with_simd(simd);
                    }
                }
                (late.lessons, late.ageing) = Default::default();
                if phase > 0 {
                    late.sums.rotate_right(phase);
                }
            }
            (band.sums, band.energy) = (late.sums[phase], late.energy);
            let mut missing = Complex::zero(simd);
            let correlations = &self.reference.persistence[chunk].correlations;
            for (lesson, &correlation) in late.lessons[BATCH - phase..].iter().zip(correlations) {
                let lesson = Complex::new(simd, lesson.re, lesson.im);
                missing = missing.plus(lesson, Complex::load(simd, correlation));
            }
            let Complex { re, im } = band.sums.value(simd);
            let residual = band.sums.power;
            (band.sums.re, band.sums.im) = (
                re.plus(missing.re, residual).lanes,
                im.plus(missing.im, residual).lanes,
            );
            if !self.planned {
                (band.lesson, band.ageing) = Default::default();
            }
            for (path, channel) in self.paths.iter_mut().zip(channels) {
                if !channel.silent {
                    let pass = Pass {
                        first: 0,
                        weights: &mut path.chunk_mut(chunk)[..*early],
                        reference: channel.spectra.frames(chunk),
                        shares,
                        lessons: std::array::from_ref(&band.lesson),
                        ageing: &band.ageing,
                        ahead: std::array::from_mut(&mut band.sums),
                        energy: &mut band.energy,
                    };
                    pass.with_simd(simd);
                }
            }
        }
    }
}
