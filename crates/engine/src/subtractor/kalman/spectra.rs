//! The spectra of one signal's last blocks, laid out for the kernel.

use anecho_dsp::simd::vectorized;
use anecho_dsp::transform::Spectrum;

use super::kernel::{BATCH, Frame};

/// For each chunk of bins, its frames from the newest to the oldest, in one slice.
///
/// Each slice slides down through twice its length, and is then moved back up. The chunks reach the
/// bottom in different blocks, which keeps the load even.
pub(super) struct Spectra {
    storage: Box<[Frame]>,
    frames: usize,
    /// Where each chunk's newest frame is.
    newest: Box<[usize]>,
    /// How many of the newest frames hold the signal as it is now placed.
    pub valid: usize,
    /// How many of the newest frames come before the Kalman filter's start.
    pub lead: usize,
}

impl Spectra {
    /// `frames` is at least [`BATCH`].
    pub fn new(chunks: usize, frames: usize) -> Self {
        let newest = |chunk| chunk * 2 * frames + chunk * frames / chunks;
        Self {
            storage: vec![Frame::default(); chunks * 2 * frames].into(),
            frames,
            newest: (0..chunks).map(newest).collect(),
            valid: frames,
            lead: 0,
        }
    }

    /// Makes the newest `count` frames valid, with silence for any that are not. Clearing all at
    /// once would take too long.
    pub fn extend(&mut self, count: usize) {
        let count = count.min(self.frames);
        for &newest in self.newest.iter().filter(|_| count > self.valid) {
            self.storage[newest + self.valid..newest + count].fill(Frame::default());
        }
        self.valid = self.valid.max(count);
    }

    pub fn push(&mut self, spectrum: &Spectrum) {
        self.valid = self.frames.min(self.valid + 1);
        vectorized!(|simd| {
            for (chunk, newest) in self.newest.iter_mut().enumerate() {
                if *newest == chunk * 2 * self.frames {
                    let kept = *newest..*newest + self.frames;
                    *newest = kept.end;
                    self.storage.copy_within(kept, *newest);
                }
                *newest -= 1;
                let (bins, frames) = (spectrum.chunk(simd, chunk), &mut self.storage[*newest..]);
                let mut batch_power = bins.power();
                for older in &frames[1..BATCH] {
                    batch_power += older.power;
                }
                frames[0] = Frame {
                    bins: bins.lanes(),
                    power: bins.power().lanes,
                    batch_power: batch_power.lanes,
                };
            }
        });
    }

    /// One chunk of bins in every frame, newest first.
    #[inline(always)]
    pub fn leading(&self, chunk: usize) -> &[Frame] {
        &self.storage[self.newest[chunk]..][..self.frames]
    }

    /// The same without the lead.
    #[inline(always)]
    pub fn frames(&self, chunk: usize) -> &[Frame] {
        &self.leading(chunk)[self.lead..]
    }
}
