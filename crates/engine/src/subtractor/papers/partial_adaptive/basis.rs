//! Converts between an IIR tail's weights and its taps.
//!
//! Pole k of a tail of M samples is r·exp(2πj(k + ½)/M), so the taps are one Fourier transform of
//! the weights under a decaying envelope. That is quick enough for the audio thread, where running
//! every resonator over the whole tail is not.

use std::f64::consts::PI;
use std::sync::Arc;

use anecho_dsp::fourier::plan_complex;
use num_complex::{Complex32, Complex64};
use rustfft::Fft;

pub(super) struct Basis {
    /// √(2/M)·rⁿ·exp(-jπn/M) for each tap n.
    envelope: Box<[Complex32]>,
    transform: Arc<dyn Fft<f32>>,
    values: Box<[Complex32]>,
    scratch: Box<[Complex32]>,
}

impl Basis {
    pub fn new(length: usize, radius: f64) -> Self {
        let transform = plan_complex(length);
        let envelope = |n: usize| {
            let size = (2.0 / length as f64).sqrt() * radius.powi(n as i32);
            let value = Complex64::from_polar(size, -PI * n as f64 / length as f64);
            Complex32::new(value.re as f32, value.im as f32)
        };
        Self {
            envelope: (0..length).map(envelope).collect(),
            values: vec![Complex32::ZERO; length].into(),
            scratch: vec![Complex32::ZERO; transform.get_inplace_scratch_len()].into(),
            transform,
        }
    }

    /// Writes as many of the `taps` as the tail has.
    pub fn synthesize(&mut self, weights: impl Iterator<Item = Complex32>, taps: &mut [f32]) {
        self.transform(weights);
        for ((tap, value), envelope) in taps.iter_mut().zip(&self.values).zip(&self.envelope) {
            *tap = (value * envelope).re;
        }
    }

    /// The weights of `taps`, lowest pole first.
    pub fn analyse(&mut self, taps: &[f32]) -> impl Iterator<Item = Complex32> {
        let (envelope, gain) = (
            std::mem::take(&mut self.envelope),
            2.0 / self.values.len() as f32,
        );
        let undone =
            |(tap, envelope): (&f32, &Complex32)| envelope * (gain * tap / envelope.norm_sqr());
        self.transform(taps.iter().zip(&envelope).map(undone));
        self.envelope = envelope;
        self.values.iter().map(Complex32::conj)
    }

    fn transform(&mut self, input: impl Iterator<Item = Complex32>) {
        self.values.fill(Complex32::ZERO);
        for (value, given) in self.values.iter_mut().zip(input) {
            *value = given;
        }
        (self.transform).process_with_scratch(&mut self.values, &mut self.scratch);
    }
}
