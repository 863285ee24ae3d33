//! One chunk of bins across all of a microphone's paths, and when its partitions are worked on.
//!
//! The early partitions are updated in every block. The late ones are served a batch of blocks at
//! a time, and the bands take turns at that, so that every block has the same work.

use anecho_dsp::simd::Lanes;
use anecho_dsp::vector::Complex;
use pulp::{Simd, WithSimd};

use super::kernel::{BATCH, Innovation, Pass, Sums, TimeUpdate};
use super::layout::Layout;
use super::path::Path;
use super::reference::ReferenceView;

#[derive(Clone, Copy, Default)]
pub(super) struct Band {
    /// For the next block, less an undelayed path's first partition until its X has come.
    pub sums: Sums,
    /// Σ|W|².
    pub energy: Lanes,
    /// What the last block asks of the partitions.
    pub innovation: Innovation,
    pub time_update: TimeUpdate,
}

/// What a band keeps of its late partitions between its turns.
#[derive(Clone, Copy, Default)]
pub(super) struct Batch {
    /// By the blocks since its last turn.
    sums: [Sums; BATCH],
    energy: Lanes,
    /// By their age at its next turn.
    innovations: [Innovation; BATCH],
    time_update: TimeUpdate,
}

impl Batch {
    /// The errors that wait no longer fit the weights or the reference.
    pub fn drop_innovations(&mut self) {
        self.innovations = Default::default();
    }
}

/// One microphone's work between two blocks: it learns from the last, and filters the next one's
/// past.
pub(super) struct BlockUpdate<'a> {
    pub bands: &'a mut [Band],
    pub batches: &'a mut [Batch],
    pub paths: &'a mut [Path],
    pub reference: ReferenceView<'a>,
    pub layout: &'a Layout,
    /// Whether the bands hold anything to learn.
    pub planned: bool,
    /// Whether the sums are out of date, so that no band or innovation can wait for its turn.
    pub stale: bool,
}

impl WithSimd for BlockUpdate<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        for chunk in 0..self.bands.len() {
            if !self.planned {
                self.bands[chunk] = Band::default();
            }
            self.serve_late(simd, chunk);
            self.serve_early(simd, chunk);
        }
    }
}

impl BlockUpdate<'_> {
    /// Starts the band's sums.
    #[inline(always)]
    fn serve_late<S: Simd>(&mut self, simd: S, chunk: usize) {
        let (band, batch) = (&mut self.bands[chunk], &mut self.batches[chunk]);
        let since_turn = self.reference.blocks.wrapping_sub(self.layout.turns[chunk]) % BATCH;
        if !self.stale {
            batch.innovations[(BATCH - since_turn) % BATCH] = band.innovation;
        }
        batch.time_update.append(simd, &band.time_update);
        if since_turn == 0 || self.stale {
            (batch.sums, batch.energy) = Default::default();
            for path in self.paths.iter_mut() {
                if let Some(frames) = path.source.frames(self.reference.channels, chunk) {
                    let pass = Pass {
                        first: self.layout.early,
                        tiles: path.late(chunk),
                        shares: &self.layout.late_shares,
                        reference: frames,
                        innovations: &batch.innovations,
                        time_update: &batch.time_update,
                        ahead: &mut batch.sums,
                        energy: &mut batch.energy,
                    };
                    pass.with_simd(simd);
                }
            }
            batch.time_update = TimeUpdate::default();
            if since_turn > 0 {
                batch.sums.rotate_right(since_turn);
            }
        }

        let mut waiting = Complex::zero(simd);
        let innovations = &batch.innovations[BATCH - since_turn..];
        for (innovation, &alike) in innovations
            .iter()
            .zip(&self.reference.excitation.frame_correlation[chunk].correlations)
        {
            waiting = waiting.plus(
                Complex::load(simd, innovation.error),
                Complex::load(simd, alike),
            );
        }
        let Sums { echo, residual } = batch.sums[since_turn];
        let echo = Complex::load(simd, echo)
            .plus_scaled(waiting, residual)
            .lanes();
        (band.sums, band.energy) = (Sums { echo, residual }, batch.energy);
    }

    #[inline(always)]
    fn serve_early<S: Simd>(&mut self, simd: S, chunk: usize) {
        let band = &mut self.bands[chunk];
        for path in self.paths.iter_mut() {
            let channel = &self.reference.channels[path.source.reference];
            if !channel.silent {
                let pass = Pass {
                    // A delayed path's first partition has its X already.
                    first: channel.spectra.lead + path.source.delay,
                    tiles: path.early(chunk),
                    shares: &self.layout.shares,
                    reference: channel.spectra.leading(chunk),
                    innovations: std::array::from_ref(&band.innovation),
                    time_update: &band.time_update,
                    ahead: std::array::from_mut(&mut band.sums),
                    energy: &mut band.energy,
                };
                pass.with_simd(simd);
            }
        }
    }
}
