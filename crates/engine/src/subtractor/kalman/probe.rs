//! Asks how much of the error some other signals would explain, had they been played too.

use anecho_dsp::level::TINY;
use anecho_dsp::simd::{LANES, vectorized};
use anecho_dsp::vector::{Complex, Vectors};

use super::Kalman;
use super::layout::Layout;
use super::spectra::Spectra;
use crate::Format;
use crate::source::Source;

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

impl Kalman {
    /// Adds a block to one of the probe's signals. `frame` is that block, the one before, and the
    /// sample before them.
    pub fn push_probe(&mut self, probe: &mut Probe, signal: usize, frame: &[f32]) {
        let transforms = &mut self.scratch.transforms;
        (self.layout.emphasis).apply(frame[0], &frame[1..], 0.0, &mut transforms.transform.time);
        transforms.transform.forward(&mut transforms.spectrum);
        probe.signals[signal].push(&transforms.spectrum);
    }

    /// Each bin is weighted by the inverse of its error's power, so a talker counts for little.
    /// `None` unless the channel has a path without a delay of its own.
    pub fn probe(
        &self,
        probe: &Probe,
        microphone: usize,
        reference: usize,
    ) -> Option<NormalEquations> {
        let microphone = &self.microphones[microphone];
        let path = &microphone.paths[microphone.paths.find(Source::undelayed(reference))?];
        vectorized!(|simd| {
            let mut gram = [[simd.zero(); PROBES]; PROBES];
            let mut projections = [simd.zero(); PROBES];
            for chunk in 0..self.layout.judged_chunks() {
                let mut echoes = [Complex::zero(simd); PROBES];
                let mut expected = simd.of(&microphone.error_power, chunk) + TINY;
                let signals = probe.signals.each_ref().map(|signal| signal.frames(chunk));
                for partition in 0..probe.frames.min(self.layout.partitions) {
                    let (&weight, &uncertainty) = path.get(chunk, partition);
                    expected = expected.plus(uncertainty, signals[0][partition].power);
                    for (echo, frames) in echoes.iter_mut().zip(signals) {
                        let x = Complex::load(simd, frames[partition].bins);
                        *echo = echo.plus(Complex::load(simd, weight), x);
                    }
                }
                let (error, trust) = (microphone.error.chunk(simd, chunk), expected.inverse());
                for row in 0..PROBES {
                    let weighted = echoes[row].scaled(trust);
                    projections[row] += weighted.dot(error);
                    for column in 0..row + 1 {
                        gram[row][column] += weighted.dot(echoes[column]);
                    }
                }
            }
            let mut equations = NormalEquations {
                gram: [[0.0; PROBES]; PROBES],
                projections: [0.0; PROBES],
                bins: self.layout.judged as f32,
            };
            for (row, sums) in gram.iter().enumerate() {
                equations.projections[row] = projections[row].sum();
                for (column, products) in sums[..=row].iter().enumerate() {
                    // Only half of a frame's echo falls within the error's block.
                    let product = 0.5 * products.sum();
                    (equations.gram[row][column], equations.gram[column][row]) = (product, product);
                }
            }
            Some(equations)
        })
    }
}
