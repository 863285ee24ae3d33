//! Convolution with a long, fixed response and no latency.
//!
//! The first taps are applied directly, the next in short partitions in the frequency domain, and
//! the rest in long partitions whose work is spread over the short ones' ticks.

use super::fir::add_convolution;
use super::floats::{Floats, zeros};
use super::ring::Ring;
use super::simd::vectorized;
use super::transform::{Spectrum, Transform};

/// Samples in a tick, in a short partition, and in the direct part.
const SHORT: usize = 128;
/// Samples in a long partition. These start two of their lengths into the response: one to gather
/// the input, and one to do the work.
const LONG: usize = 1024;

/// The output is the same to the bit however the stream is cut. Only `new` allocates.
pub struct Convolver {
    direct: Floats,
    stages: Box<[Stage]>,
    input: Ring,
    /// Samples since the start of a long partition.
    position: usize,
}

impl Convolver {
    /// No taps give silence.
    pub fn new(taps: &[f32]) -> Self {
        let taps = if taps.is_empty() { &[0.0] } else { taps };
        let (early, late) = taps.split_at(taps.len().min(2 * LONG));
        let (direct, early) = early.split_at(early.len().min(SHORT));
        let stages = [(early, SHORT), (late, LONG)].into_iter();
        Self {
            direct: direct.iter().copied().collect(),
            stages: (stages.filter(|(taps, _)| !taps.is_empty()))
                .map(|(taps, partition)| Stage::new(taps, partition))
                .collect(),
            input: Ring::new(2 * LONG),
            position: 0,
        }
    }

    pub fn process(&mut self, mut samples: &mut [f32]) {
        while !samples.is_empty() {
            let count = samples.len().min(SHORT - self.position % SHORT);
            let (now, later) = samples.split_at_mut(count);
            self.input.push(now);
            now.fill(0.0);
            for stage in &self.stages {
                let output = &stage.output[self.position % stage.output.len()..];
                now.iter_mut().zip(output).for_each(|(sum, y)| *sum += y);
            }
            let input = self.input.latest(count + self.direct.len() - 1);
            add_convolution(&self.direct, input, now);
            self.position = (self.position + count) % LONG;
            if self.position.is_multiple_of(SHORT) {
                for stage in &mut self.stages {
                    stage.tick(&self.input, self.position);
                }
            }
            samples = later;
        }
    }

    /// Forgets the input, as if new.
    pub fn clear(&mut self) {
        self.input.clear();
        self.stages.iter_mut().for_each(Stage::clear);
        self.position = 0;
    }
}

/// Overlap-save convolution in partitions of one length.
struct Stage {
    transform: Transform,
    partitions: Box<[Spectrum]>,
    /// A ring of the latest input spectra, each older than the one before it.
    inputs: Box<[Spectrum]>,
    newest: usize,
    sum: Spectrum,
    /// What this stage adds during the current partition.
    output: Floats,
}

impl Stage {
    fn new(taps: &[f32], partition: usize) -> Self {
        let mut transform = Transform::new(2 * partition);
        let spectrum = || Spectrum::new(2 * partition);
        let partitions: Box<[_]> = (taps.chunks(partition))
            .map(|taps| {
                let mut spectrum = spectrum();
                transform.forward_padded(taps, &mut spectrum);
                spectrum
            })
            .collect();
        transform.time.fill(0.0);
        Self {
            transform,
            inputs: partitions.iter().map(|_| spectrum()).collect(),
            partitions,
            newest: 0,
            sum: spectrum(),
            output: zeros(partition),
        }
    }

    fn tick(&mut self, input: &Ring, position: usize) {
        let (length, count) = (self.output.len(), self.partitions.len());
        let (ticks, tick) = (length / SHORT, position % length / SHORT);
        if tick == 0 {
            if ticks > 1 {
                self.output.copy_from_slice(&self.transform.time[length..]);
            }
            self.newest = (self.newest + count - 1) % count;
            let spectrum = &mut self.inputs[self.newest];
            (self.transform).forward_padded(input.latest(2 * length), spectrum);
            self.sum.clear();
        }
        for age in tick * count / ticks..(tick + 1) * count / ticks {
            let input = &self.inputs[(self.newest + age) % count];
            add_product(&mut self.sum, input, &self.partitions[age]);
        }
        if tick == ticks - 1 {
            let result = self.transform.inverse(&self.sum);
            if ticks == 1 {
                self.output.copy_from_slice(&result[length..]);
            }
        }
    }

    fn clear(&mut self) {
        self.inputs.iter_mut().for_each(Spectrum::clear);
        self.sum.clear();
        self.transform.time.fill(0.0);
        self.output.fill(0.0);
    }
}

fn add_product(sum: &mut Spectrum, a: &Spectrum, b: &Spectrum) {
    vectorized!({
        let sums = sum.re.iter_mut().zip(&mut sum.im);
        let factors = (a.re.iter().zip(&a.im)).zip(b.re.iter().zip(&b.im));
        for ((re, im), ((a_re, a_im), (b_re, b_im))) in sums.zip(factors) {
            *re += a_re * b_re - a_im * b_im;
            *im += a_re * b_im + a_im * b_re;
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::noise::Noise;

    #[test]
    fn matches_a_plain_convolution_however_it_is_cut_and_after_clearing() {
        let mut noise = Noise::new(4);
        let input = noise.samples(7 * LONG + 77);
        for length in [0, 1, SHORT, SHORT + 1, 2 * LONG, 2 * LONG + 1, 5000] {
            let taps = noise.samples(length);
            let mut convolver = Convolver::new(&taps);
            let mut run = |piece| {
                let mut samples = input.clone();
                (samples.chunks_mut(piece)).for_each(|piece| convolver.process(piece));
                convolver.clear();
                samples
            };
            let whole = run(input.len());
            for (n, found) in whole.iter().enumerate().step_by(7) {
                let terms = taps.iter().zip(input[..=n].iter().rev());
                let plain: f32 = terms.map(|(tap, x)| tap * x).sum();
                assert!((found - plain).abs() < 2e-3, "{length} taps, sample {n}");
            }
            assert_eq!(run(1), whole);
            assert_eq!(run(333), whole);
        }
    }
}
