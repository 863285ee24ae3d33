//! The shared tail as a low-order IIR filter: our reading of Kuo and Chen's section 5.
//!
//! It is a bank of damped resonators with fixed poles, whose outputs are weighted adaptively, so
//! it is stable whatever it learns. For a tail of M samples, the poles p lie 1/M of the sample rate
//! apart, from the bottom of the spectrum up. That spacing can form any M-sample response within
//! the band they cover, and the low band is where rooms ring longest and speech is strongest.

use std::f64::consts::TAU;
use std::ops::Range;

use anecho_dsp::simd::LANES;
use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex32;
use pulp::Simd;

use super::Tail;
use super::basis::Basis;
use crate::Format;
use crate::subtractor::papers::transversal::{Extension, Regressors};

/// How far the resonators fall over the tail. Their response then repeats, this much weaker, which
/// limits the tail's accuracy; a steeper fall would leave its end slow to adapt.
const FALL_DB: f64 = 25.0;
/// States with less energy than this are cleared before they turn denormal.
const INAUDIBLE_ENERGY: f32 = 1e-24;

/// A complex number for each of [`LANES`] resonators.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Complexes {
    re: [f32; LANES],
    im: [f32; LANES],
}

/// Each pole stands for a conjugate pair.
struct Poles {
    values: Box<[Complexes]>,
    /// √(2/M), which puts the states on the scale of a transversal filter's samples; zero for the
    /// lanes that only fill the last vector.
    input_gains: Box<[[f32; LANES]]>,
}

impl Poles {
    fn new(pairs: usize, length: usize, radius: f64) -> Self {
        let groups = pairs.div_ceil(LANES);
        let mut poles = Self {
            values: vec![Complexes::default(); groups].into(),
            input_gains: vec![[0.0; LANES]; groups].into(),
        };
        for pair in 0..pairs {
            let (group, microphone) = (pair / LANES, pair % LANES);
            let (sin, cos) = (TAU * (pair as f64 + 0.5) / length as f64).sin_cos();
            poles.values[group].re[microphone] = (radius * cos) as f32;
            poles.values[group].im[microphone] = (radius * sin) as f32;
            poles.input_gains[group][microphone] = (2.0 / length as f32).sqrt();
        }
        poles
    }
}

/// One reference channel's resonators.
struct Resonators {
    states: Box<[Complexes]>,
    weights: Box<[Complexes]>,
    /// Of the states.
    energy: f32,
}

impl Resonators {
    fn new(groups: usize) -> Self {
        Self {
            states: vec![Complexes::default(); groups].into(),
            weights: vec![Complexes::default(); groups].into(),
            energy: 0.0,
        }
    }

    /// Adds `gain` times the states to the weights, takes in one sample, and returns the output.
    #[inline(always)]
    fn advance<S: Simd>(&mut self, simd: S, poles: &Poles, input: f32, gain: f32) -> f32 {
        let (input, gain) = (simd.splat_f32s(input), simd.splat_f32s(gain));
        let (mut output, mut energy) = (simd.splat_f32s(0.0), simd.splat_f32s(0.0));
        let constants = poles.values.iter().zip(&poles.input_gains);
        let variables = self.states.iter_mut().zip(&mut self.weights);
        for ((pole, input_gain), (state, weight)) in constants.zip(variables) {
            let p_re: &[S::f32s] = cast_slice(&pole.re);
            let p_im: &[S::f32s] = cast_slice(&pole.im);
            let input_gain: &[S::f32s] = S::as_simd_f32s(input_gain).0;
            let s_re: &mut [S::f32s] = cast_slice_mut(&mut state.re);
            let s_im: &mut [S::f32s] = cast_slice_mut(&mut state.im);
            let w_re: &mut [S::f32s] = cast_slice_mut(&mut weight.re);
            let w_im: &mut [S::f32s] = cast_slice_mut(&mut weight.im);
            for k in 0..LANES / S::F32_LANES {
                w_re[k] = simd.mul_add_e_f32s(gain, s_re[k], w_re[k]);
                w_im[k] = simd.mul_add_e_f32s(gain, s_im[k], w_im[k]);
                let re = simd.mul_add_e_f32s(p_re[k], s_re[k], simd.mul_f32s(input_gain[k], input));
                let re = simd.negate_mul_add_e_f32s(p_im[k], s_im[k], re);
                let im = simd.mul_add_e_f32s(p_re[k], s_im[k], simd.mul_f32s(p_im[k], s_re[k]));
                (s_re[k], s_im[k]) = (re, im);
                let part = simd.mul_add_e_f32s(w_re[k], re, simd.mul_f32s(w_im[k], im));
                output = simd.add_f32s(output, part);
                energy = simd.add_f32s(energy, simd.mul_add_e_f32s(re, re, simd.mul_f32s(im, im)));
            }
        }
        self.energy = simd.reduce_sum_f32s(energy);
        simd.reduce_sum_f32s(output)
    }

    /// The update alone, rounded as [`advance`](Self::advance) rounds it.
    #[inline(always)]
    fn update<S: Simd>(&mut self, simd: S, gain: f32) {
        let gain = simd.splat_f32s(gain);
        for (state, weight) in self.states.iter().zip(&mut self.weights) {
            for (states, weights) in [(&state.re, &mut weight.re), (&state.im, &mut weight.im)] {
                let weights = S::as_mut_simd_f32s(weights).0;
                for (weight, &state) in weights.iter_mut().zip(S::as_simd_f32s(states).0) {
                    *weight = simd.mul_add_e_f32s(gain, state, *weight);
                }
            }
        }
    }

    fn silence(&mut self) {
        self.states.fill(Complexes::default());
        self.energy = 0.0;
    }
}

pub(in crate::subtractor::papers) struct IirTail {
    lags: Range<usize>,
    poles: Poles,
    pairs: usize,
    basis: Basis,
    /// By reference channel.
    resonators: Box<[Resonators]>,
    echo: Box<[f32]>,
}

impl IirTail {
    /// `lags` is not empty. Poles that would pass half the sample rate are left out.
    pub fn new(format: Format, lags: Range<usize>, order: usize) -> Self {
        let pairs = order.min(lags.len()) / 2;
        let radius = 10f64.powf(-FALL_DB / 20.0 / lags.len() as f64);
        let resonators = || Resonators::new(pairs.div_ceil(LANES));
        Self {
            poles: Poles::new(pairs, lags.len(), radius),
            pairs,
            basis: Basis::new(lags.len(), radius),
            resonators: (0..format.references()).map(|_| resonators()).collect(),
            echo: vec![0.0; format.block()].into(),
            lags,
        }
    }
}

impl Extension for IirTail {
    /// Its regressors are not shifts of each other.
    const HAS_BLOCK_FORM: bool = false;

    #[inline(always)]
    fn update_and_filter<S: Simd>(&mut self, simd: S, x: &Regressors, n: usize, gain: f32) -> f32 {
        let mut echo = 0.0;
        for (reference, resonators) in self.resonators.iter_mut().enumerate() {
            let samples = x.until(reference, n);
            let input = samples[samples.len() - 1 - self.lags.start];
            if input != 0.0 || resonators.energy > 0.0 {
                echo += resonators.advance(simd, &self.poles, input, gain);
                if !(INAUDIBLE_ENERGY..f32::INFINITY).contains(&resonators.energy) {
                    resonators.silence();
                }
            }
        }
        self.echo[n] = echo;
        echo
    }

    #[inline(always)]
    fn update<S: Simd>(&mut self, simd: S, _: &Regressors, gain: f32) {
        for resonators in &mut self.resonators {
            resonators.update(simd, gain);
        }
    }

    /// The resonators ring on after the samples that fed them have left the rule's window.
    #[inline(always)]
    fn normalise(&self, inverse_energy: f32) -> f32 {
        let energy: f32 = self.resonators.iter().map(|channel| channel.energy).sum();
        inverse_energy / (1.0 + inverse_energy * energy)
    }
}

impl Tail for IirTail {
    fn echo(&self) -> &[f32] {
        &self.echo
    }

    fn read(&mut self, reference: usize, response: &mut [f32]) {
        let taps = response.get_mut(self.lags.start..).unwrap_or_default();
        let weights = &self.resonators[reference].weights;
        let weight = |pair: usize| {
            let (group, lane) = (&weights[pair / LANES], pair % LANES);
            Complex32::new(group.re[lane], group.im[lane])
        };
        self.basis.synthesize((0..self.pairs).map(weight), taps);
    }

    fn write(&mut self, reference: usize, response: &[f32]) {
        let taps = response.get(self.lags.start..).unwrap_or_default();
        let weights = &mut self.resonators[reference].weights;
        for (pair, weight) in self.basis.analyse(taps).take(self.pairs).enumerate() {
            let (group, lane) = (&mut weights[pair / LANES], pair % LANES);
            (group.re[lane], group.im[lane]) = (weight.re, weight.im);
        }
    }

    fn clear(&mut self) {
        for resonators in &mut self.resonators {
            resonators.weights.fill(Complexes::default());
        }
    }

    fn clear_history(&mut self) {
        self.resonators.iter_mut().for_each(Resonators::silence);
    }
}

#[cfg(test)]
mod tests {
    use anecho_dsp::simd::instruction_sets;
    use pulp::WithSimd;

    use super::*;

    /// What the second channel's resonators make of an impulse.
    struct Impulse<'a>(&'a mut IirTail);

    impl WithSimd for Impulse<'_> {
        type Output = Vec<f32>;

        fn with_simd<S: Simd>(self, simd: S) -> Vec<f32> {
            let (poles, resonators) = (&self.0.poles, &mut self.0.resonators[1]);
            (0..self.0.lags.len())
                .map(|n| resonators.advance(simd, poles, f32::from(n == 0), 0.0))
                .collect()
        }
    }

    #[test]
    fn holds_any_response_within_its_band_on_every_instruction_set() {
        // 72 poles over 142 samples reach a quarter of the sample rate.
        let tap = |lag: usize| {
            let envelope = (-((lag as f32 - 130.0) / 18.0).powi(2)).exp();
            envelope * (0.5 * lag as f32).sin()
        };
        let response: Vec<_> = (0..203).map(tap).collect();
        for arch in instruction_sets() {
            let mut tail = IirTail::new(Format::new(8_000, 1, 2).unwrap(), 61..203, 72);
            tail.write(1, &response);
            let mut found = vec![0.0; 203];
            tail.read(0, &mut found);
            assert_eq!(found, [0.0; 203]);
            tail.read(1, &mut found);
            let rung = arch.dispatch(Impulse(&mut tail));
            for ((found, rung), expected) in found[61..].iter().zip(rung).zip(&response[61..]) {
                assert!((found - expected).abs() < 1e-4, "{arch:?}");
                assert!((rung - expected).abs() < 1e-4, "{arch:?}");
            }
        }
    }
}
