//! Asks how much of the error some other signals would explain, had they been played too.

use super::Auto;
use super::kernel::Cell;
use super::layout::Layout;
use super::spectra::Spectra;
use crate::dsp::level::TINY;
use crate::dsp::simd::{LANES, Lanes, sum, vectorized};
use crate::engine::Format;

/// The signals that one [`Probe`] compares.
pub(crate) const PROBES: usize = 5;
/// The signals go through this much of the path, which holds most of its energy.
const HEAD_SECONDS: f32 = 0.064;

/// The recent past of [`PROBES`] signals that belong to one reference channel.
pub(crate) struct Probe {
    signals: [Spectra; PROBES],
    frames: usize,
}

/// One block's normal equations for the mix of the probe signals that best explains the error.
pub(crate) struct NormalEquations {
    pub gram: [[f32; PROBES]; PROBES],
    pub projections: [f32; PROBES],
    /// How many bins they sum. The weighted error is about 1 in each.
    pub bins: f32,
}

impl Probe {
    pub fn new(format: Format) -> Self {
        let frames = format.blocks(HEAD_SECONDS);
        let chunks = Layout::judged_bins(format) / LANES;
        Self {
            signals: std::array::from_fn(|_| Spectra::new(chunks, frames)),
            frames,
        }
    }

    /// The blocks that must be pushed in a row before the equations mean anything.
    pub fn frames(&self) -> usize {
        self.frames
    }
}

impl Auto {
    /// Adds a block to one of the probe's signals. `frame` is that block, the one before, and the
    /// sample before them.
    pub fn push_probe(&mut self, probe: &mut Probe, signal: usize, frame: &[f32]) {
        let bench = &mut self.scratch.bench;
        (self.layout.emphasis).apply(frame[0], &frame[1..], &mut bench.transform.time);
        bench.transform.forward(&mut bench.spectrum);
        probe.signals[signal].push(&bench.spectrum);
    }

    /// Each bin is weighted by the inverse of its error's power, so a talker counts for little.
    pub fn probe(&self, probe: &Probe, microphone: usize, reference: usize) -> NormalEquations {
        let microphone = &self.microphones[microphone];
        let path = &microphone.paths[reference];
        vectorized!({
            let mut gram = [[Lanes::default(); PROBES]; PROBES];
            let mut projections = [Lanes::default(); PROBES];
            for chunk in 0..self.layout.judged.end / LANES {
                let mut echoes = [Cell::default(); PROBES];
                for (echo, signal) in echoes.iter_mut().zip(&probe.signals) {
                    for (weight, frame) in path.chunk(chunk).iter().zip(signal.frames(chunk)) {
                        echo.add_product(weight, frame);
                    }
                }
                let e_re = Lanes::of(&microphone.error.re, chunk);
                let e_im = Lanes::of(&microphone.error.im, chunk);
                let mut trust = Lanes::of(&microphone.error_power, chunk);
                for (trust, uncertain) in trust.0.iter_mut().zip(echoes[0].power.0) {
                    *trust = 1.0 / (*trust + uncertain + TINY);
                }
                for (row, a) in echoes.iter().enumerate() {
                    for i in 0..LANES {
                        let product = a.re.0[i] * e_re.0[i] + a.im.0[i] * e_im.0[i];
                        projections[row].0[i] += trust.0[i] * product;
                    }
                    for (column, b) in echoes.iter().enumerate() {
                        for i in 0..LANES {
                            // Only half of a frame's echo falls within the error's block.
                            let product = a.re.0[i] * b.re.0[i] + a.im.0[i] * b.im.0[i];
                            gram[row][column].0[i] += 0.5 * trust.0[i] * product;
                        }
                    }
                }
            }
            NormalEquations {
                gram: gram.map(|row| row.map(|lanes| sum(&lanes.0))),
                projections: projections.map(|lanes| sum(&lanes.0)),
                bins: self.layout.judged.len() as f32,
            }
        })
    }
}
