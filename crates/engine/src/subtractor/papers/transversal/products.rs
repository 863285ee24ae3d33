//! How each sample's update moves the later estimates of its block.
//!
//! The entry for sample n and an earlier sample m is x[n]ᵀA x[m], with the A of sample m. It depends
//! on the reference alone, so all microphones share it.

use std::ops::Range;

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::simd::{LANES, Lanes, vectorized};
use anecho_dsp::vector::Vectors;
use pulp::{Arch, Simd};

use super::partitions::Partitions;
use super::{EnergyTerm, Regressors};
use crate::Format;

/// A decaying step ends where it has fallen to this, well before it would turn denormal.
const NEGLIGIBLE: f64 = 1e-12;

pub(in crate::subtractor::papers) struct Products {
    set: Arch,
    block: usize,
    /// For each m, a vector of zeros and then the entries from n = m + 1 on.
    columns: Floats,
    is_empty: bool,
    /// One term's entries in the present column.
    diagonals: Floats,
    /// The samples that enter and leave the term's lags during the block, with room for a vector
    /// to read past them.
    entering: Floats,
    leaving: Floats,
}

impl Products {
    pub fn new(format: Format) -> Self {
        let block = format.block();
        Self {
            set: Arch::new(),
            block,
            columns: zeros(block * (LANES + block)),
            is_empty: true,
            diagonals: zeros(block + LANES),
            entering: zeros(block + 2 * LANES),
            leaving: zeros(block + 2 * LANES),
        }
    }

    pub(super) fn clear(&mut self) {
        self.is_empty = true;
    }

    /// Adds one term of A, which `step` scales for each sample of the block.
    pub(super) fn add(
        &mut self,
        term: &EnergyTerm,
        step: impl Fn(usize) -> f32,
        x: &Regressors,
        partitions: &mut Partitions,
    ) {
        let reach = (NEGLIGIBLE.ln() / -term.decay.ln().abs()) as usize;
        let lags = term.lags.start..term.lags.end.min(term.lags.start.saturating_add(reach));
        for &reference in x.sounding() {
            // The first column is what a filter with the taps A x[0] puts out. Starting from it in
            // each block keeps rounding errors from piling up.
            let first = x.until(reference, 0);
            let taps = |_: &(), lags: Range<usize>, taps: &mut [f32]| {
                taps.copy_from_slice(&first[first.len() - lags.end..first.len() - lags.start]);
                if term.decay != 1.0 {
                    decay(self.set, taps, term.decay, lags.start - term.lags.start);
                }
            };
            let filter = std::iter::once((reference, lags.clone(), ()));
            partitions.filter(filter, taps, &mut self.diagonals[..self.block]);
            self.diagonals.copy_within(1..self.block, 0);
            self.diagonals[self.block - 1..].fill(0.0);

            let samples = x.channel(reference);
            let at = |lag: usize| &samples[samples.len() - self.block - lag..][..self.block];
            self.entering[..self.block].copy_from_slice(at(lags.start));
            self.leaving[..self.block].copy_from_slice(at(lags.end));
            let last = term.decay.powi(lags.len() as i32) as f32;
            let step = |sample| term.weight as f32 * step(sample);
            self.follow_diagonals((1.0 - term.decay) as f32, last, step);
            self.is_empty = false;
        }
    }

    /// Each entry follows from the one before it on its diagonal: it loses the share `loss`, gains
    /// the entering samples' product, and loses `last` times the leaving ones'.
    fn follow_diagonals(&mut self, loss: f32, last: f32, step: impl Fn(usize) -> f32) {
        let (block, is_empty) = (self.block, self.is_empty);
        let columns = self.columns.lanes_mut().chunks_exact_mut(1 + block / LANES);
        let diagonals = self.diagonals.lanes_mut();
        vectorized!(self.set, |simd| {
            for (m, column) in columns.enumerate() {
                let (count, step) = ((block - 1 - m).div_ceil(LANES), step(m));
                let (new, old) = (self.entering[m + 1], last * self.leaving[m + 1]);
                let [entering, leaving] = [&self.entering, &self.leaving]
                    .map(|samples| samples[m + 2..].as_chunks::<LANES>().0);
                let entries = diagonals[..count].iter_mut().zip(&mut column[1..]);
                for ((diagonal, entry), (&x, &y)) in entries.zip(entering.iter().zip(leaving)) {
                    let product = simd.load(*diagonal);
                    let earlier = if is_empty {
                        simd.zero()
                    } else {
                        simd.load(*entry)
                    };
                    *entry = earlier.plus(product, step).lanes;
                    let change = (simd.load(Lanes(x)) * new).minus(Lanes(y), old);
                    *diagonal = (product + change.minus(product, loss)).lanes;
                }
            }
        });
    }

    /// Adds to the estimates after sample `m` what an update with this gain changes in them.
    #[inline(always)]
    pub(super) fn propagate<S: Simd>(&self, simd: S, m: usize, gain: f32, estimates: &mut [Lanes]) {
        let (first, start) = ((m + 1) / LANES, m * (LANES + self.block) + LANES);
        let column = self.columns[start - (m + 1) % LANES..]
            .as_chunks::<LANES>()
            .0;
        for (estimate, &entries) in estimates[first..].iter_mut().zip(column) {
            *estimate = simd.load(*estimate).plus(Lanes(entries), gain).lanes;
        }
    }
}

/// Scales taps, which come last tap first, by `factor` to the power of their lags from `first` on.
fn decay(set: Arch, taps: &mut [f32], factor: f64, first: usize) {
    let (mut scale, mut powers) = (factor.powi(first as i32), Lanes::default());
    for power in powers.0.iter_mut().rev() {
        (*power, scale) = (scale as f32, scale * factor);
    }
    let (last, chunks) = taps.as_rchunks_mut::<LANES>();
    let (mut scale, stride) = (1.0, factor.powi(LANES as i32));
    vectorized!(set, |simd| {
        for chunk in chunks.iter_mut().rev() {
            *chunk = (simd.load(Lanes(*chunk)) * (simd.load(powers) * scale as f32))
                .lanes
                .0;
            scale *= stride;
        }
    });
    for (tap, power) in last.iter_mut().rev().zip(powers.0.iter().rev()) {
        *tap *= power * scale as f32;
    }
}

#[cfg(test)]
mod tests {
    use anecho_dsp::noise::Noise;
    use anecho_dsp::simd::instruction_sets;

    use super::*;
    use crate::subtractor::history::History;

    #[test]
    fn match_plain_sums_on_every_instruction_set() {
        let (format, taps) = (Format::new(8000, 1, 1).unwrap(), 333);
        let (block, samples) = (format.block(), Noise::new(8).samples(600));
        let mut history = History::new(1, samples.len());
        history.push(0, &samples);
        let x = Regressors::new(&history, taps, 0..block);
        let at =
            |sample: usize, lag: usize| f64::from(samples[samples.len() - block + sample - lag]);
        let decaying = EnergyTerm {
            lags: 53..taps,
            weight: 2.0,
            decay: 0.99,
        };
        let (terms, step) = ([EnergyTerm::flat(0..70, 0.5), decaying], |m: usize| {
            (m % 3) as f32
        });
        for set in instruction_sets() {
            let mut partitions = Partitions::new(format, taps);
            let mut products = Products {
                set,
                ..Products::new(format)
            };
            partitions.advance(&x);
            (terms.iter()).for_each(|term| products.add(term, step, &x, &mut partitions));
            for m in 0..block {
                let mut found = zeros(block);
                vectorized!(set, |simd| products.propagate(
                    simd,
                    m,
                    1.0,
                    found.lanes_mut()
                ));
                for (n, &found) in found.iter().enumerate() {
                    let sum = |term: &EnergyTerm| -> f64 {
                        let lags = (0..).zip(term.lags.clone());
                        lags.map(|(i, lag)| {
                            term.weight * term.decay.powi(i) * at(n, lag) * at(m, lag)
                        })
                        .sum()
                    };
                    let plain =
                        f32::from(n > m) * step(m) * terms.iter().map(sum).sum::<f64>() as f32;
                    assert!(
                        (found - plain).abs() < 1e-3,
                        "{n}, {m}: {found} is not {plain}"
                    );
                }
            }
        }
    }
}
