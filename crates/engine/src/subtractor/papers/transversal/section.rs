//! A run of adaptive taps, and the kernel that updates and applies them in one pass.

use std::ops::Range;

use anecho_dsp::simd::{LANES, Lanes, vectorized};
use pulp::Simd;

use super::regressors::Window;

/// One value for each tap, laid out for the kernel: last tap first, so that it runs the same way
/// as the reference, after enough zeros to fill whole vectors, and aligned to a cache line.
pub(in crate::subtractor::papers) struct PerTap {
    storage: Box<[Lanes]>,
    taps: usize,
}

impl PerTap {
    pub fn new(taps: usize) -> Self {
        Self {
            storage: vec![Lanes::default(); taps.max(1).div_ceil(LANES)].into(),
            taps,
        }
    }

    /// The values, first tap first.
    pub fn values(&self) -> impl Iterator<Item = f32> {
        self.padded().iter().rev().take(self.taps).copied()
    }

    /// The values to write to, first tap first.
    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut f32> {
        let taps = self.taps;
        self.padded_mut().iter_mut().rev().take(taps)
    }

    /// Where the values of some taps lie.
    fn places(&self, taps: Range<usize>) -> Range<usize> {
        self.padded().len() - taps.end..self.padded().len() - taps.start
    }

    #[inline(always)]
    fn padded(&self) -> &[f32] {
        bytemuck::cast_slice(&self.storage)
    }

    #[inline(always)]
    fn padded_mut(&mut self) -> &mut [f32] {
        bytemuck::cast_slice_mut(&mut self.storage)
    }
}

/// The weights of one reference channel's samples at a range of lags.
pub(in crate::subtractor::papers) struct Section {
    first_lag: usize,
    weights: PerTap,
    /// For the first [`LANES`] weights: 0 at the padding, which must never adapt, and otherwise 1.
    edge: [f32; LANES],
}

impl Section {
    pub fn new(lags: Range<usize>) -> Self {
        let weights = PerTap::new(lags.len());
        let padding = weights.padded().len() - lags.len();
        Self {
            first_lag: lags.start,
            weights,
            edge: std::array::from_fn(|lane| if lane < padding { 0.0 } else { 1.0 }),
        }
    }

    pub fn lags(&self) -> Range<usize> {
        self.first_lag..self.first_lag + self.weights.taps
    }

    fn places(&self, lags: Range<usize>) -> Range<usize> {
        (self.weights).places(lags.start - self.first_lag..lags.end - self.first_lag)
    }

    /// The weights at some of its lags, last tap first.
    pub fn at(&self, lags: Range<usize>) -> &[f32] {
        &self.weights.padded()[self.places(lags)]
    }

    /// Adds to those weights, each change scaled by its entry in `steps`.
    pub fn add(&mut self, lags: Range<usize>, changes: &[f32], steps: Option<&PerTap>) {
        let places = self.places(lags);
        let weights = self.weights.padded_mut()[places.clone()]
            .iter_mut()
            .zip(changes);
        vectorized!({
            match steps {
                Some(steps) => (weights.zip(&steps.padded()[places]))
                    .for_each(|((weight, change), step)| *weight += step * change),
                None => weights.for_each(|(weight, change)| *weight += change),
            }
        });
    }

    pub fn weights(&self) -> impl Iterator<Item = f32> {
        self.weights.values()
    }

    /// Copies the weights to their lags in `response`, as far as it reaches.
    pub fn read(&self, response: &mut [f32]) {
        let taps = response.iter_mut().skip(self.first_lag);
        taps.zip(self.weights()).for_each(|(tap, w)| *tap = w);
    }

    /// Takes the weights from their lags in `response`, and zeros past its end.
    pub fn write(&mut self, response: &[f32]) {
        // The padding too: a gain that is not finite gets past its mask.
        self.weights.padded_mut().fill(0.0);
        let taps = response.iter().skip(self.first_lag);
        self.weights
            .values_mut()
            .zip(taps)
            .for_each(|(w, tap)| *w = *tap);
    }

    /// Adds `gain` times the previous sample's regressor to the weights, each scaled by its entry
    /// in `steps`, then returns the lanes of their product with the current regressor. Putting off
    /// each update until the next sample reads the weights once a sample instead of twice.
    ///
    /// The window reaches at least [`LANES`] past the last lag.
    #[inline(always)]
    pub fn update_and_filter<S: Simd>(
        &mut self,
        simd: S,
        window: Window,
        gain: f32,
        steps: Option<&PerTap>,
    ) -> S::f32s {
        let weights = self.weights.padded_mut();
        let end = window.current.len() - self.first_lag;
        let lags = end - weights.len()..end;
        let (previous, current) = (&window.previous[lags.clone()], &window.current[lags]);
        let (edge_weights, weights) = weights.split_at_mut(LANES);
        let edge = Operands::<S>::new(edge_weights, &previous[..LANES], &current[..LANES]);
        let body = Operands::<S>::new(weights, &previous[LANES..], &current[LANES..]);
        let zero = simd.splat_f32s(0.0);
        if gain == 0.0 {
            let sum = edge.pass::<false, false>(simd, zero, &[], zero);
            return body.pass::<false, false>(simd, zero, &[], sum);
        }
        let gain = simd.splat_f32s(gain);
        match steps.map(|steps| steps.padded().split_at(LANES)) {
            Some((edge_steps, steps)) => {
                let sum = edge.pass::<true, true>(simd, gain, edge_steps, zero);
                body.pass::<true, true>(simd, gain, steps, sum)
            }
            None => {
                let sum = edge.pass::<true, true>(simd, gain, &self.edge, zero);
                body.pass::<true, false>(simd, gain, &[], sum)
            }
        }
    }

    /// The update alone, rounded as [`update_and_filter`](Self::update_and_filter) rounds it.
    /// `reference` ends at the sample whose error gave `gain`.
    #[inline(always)]
    pub fn update<S: Simd>(
        &mut self,
        simd: S,
        reference: &[f32],
        gain: f32,
        steps: Option<&PerTap>,
    ) {
        if gain == 0.0 {
            return;
        }
        let weights = self.weights.padded_mut();
        let end = reference.len() - self.first_lag;
        let regressor = S::as_simd_f32s(&reference[end - weights.len()..end]).0;
        let steps = S::as_simd_f32s(steps.map_or(&self.edge, PerTap::padded)).0;
        let gain = simd.splat_f32s(gain);
        let weights = S::as_mut_simd_f32s(weights).0;
        for (index, (weight, &x)) in weights.iter_mut().zip(regressor).enumerate() {
            let gain = match steps.get(index) {
                Some(&step) => simd.mul_f32s(gain, step),
                None => gain,
            };
            *weight = simd.mul_add_e_f32s(gain, x, *weight);
        }
    }
}

struct Operands<'a, S: Simd> {
    weights: &'a mut [S::f32s],
    previous: &'a [S::f32s],
    current: &'a [S::f32s],
}

impl<'a, S: Simd> Operands<'a, S> {
    #[inline(always)]
    fn new(weights: &'a mut [f32], previous: &'a [f32], current: &'a [f32]) -> Self {
        Self {
            weights: S::as_mut_simd_f32s(weights).0,
            previous: S::as_simd_f32s(previous).0,
            current: S::as_simd_f32s(current).0,
        }
    }

    /// Every form adds in the same order, so the result does not depend on which one ran.
    #[inline(always)]
    fn pass<const UPDATE: bool, const SHAPED: bool>(
        self,
        simd: S,
        gain: S::f32s,
        steps: &[f32],
        sum: S::f32s,
    ) -> S::f32s {
        let steps = if SHAPED {
            S::as_simd_f32s(steps).0
        } else {
            self.previous
        };
        // Four sums hide the latency of the multiply-add.
        let (weights, last_weights) = self.weights.as_chunks_mut::<4>();
        let (previous, last_previous) = self.previous.as_chunks::<4>();
        let (current, last_current) = self.current.as_chunks::<4>();
        let (steps, last_steps) = steps.as_chunks::<4>();
        let zero = simd.splat_f32s(0.0);
        let mut sums = [sum, zero, zero, zero];
        for (((w, p), c), s) in weights.iter_mut().zip(previous).zip(current).zip(steps) {
            for k in 0..4 {
                let weight = updated::<S, UPDATE, SHAPED>(simd, &mut w[k], gain, s[k], p[k]);
                sums[k] = simd.mul_add_e_f32s(weight, c[k], sums[k]);
            }
        }
        let last = last_weights.iter_mut().zip(last_previous);
        for (((w, &p), &c), &s) in last.zip(last_current).zip(last_steps) {
            let weight = updated::<S, UPDATE, SHAPED>(simd, w, gain, s, p);
            sums[3] = simd.mul_add_e_f32s(weight, c, sums[3]);
        }
        simd.add_f32s(
            simd.add_f32s(sums[0], sums[1]),
            simd.add_f32s(sums[2], sums[3]),
        )
    }
}

#[inline(always)]
fn updated<S: Simd, const UPDATE: bool, const SHAPED: bool>(
    simd: S,
    weight: &mut S::f32s,
    gain: S::f32s,
    step: S::f32s,
    x: S::f32s,
) -> S::f32s {
    if UPDATE {
        let gain = if SHAPED {
            simd.mul_f32s(gain, step)
        } else {
            gain
        };
        *weight = simd.mul_add_e_f32s(gain, x, *weight);
    }
    *weight
}

#[cfg(test)]
mod tests {
    use anecho_dsp::noise::Noise;
    use anecho_dsp::simd::instruction_sets;
    use pulp::WithSimd;

    use super::*;

    struct Pass<'a>(&'a mut Section, &'a [f32], f32, Option<&'a PerTap>);

    impl WithSimd for Pass<'_> {
        type Output = f32;

        fn with_simd<S: Simd>(self, simd: S) -> f32 {
            let Self(section, reference, gain, steps) = self;
            section.update(simd, &reference[..reference.len() - 1], gain, steps);
            simd.reduce_sum_f32s(section.update_and_filter(
                simd,
                Window::of(reference),
                gain,
                steps,
            ))
        }
    }

    #[test]
    fn matches_plain_loops_on_every_instruction_set() {
        let mut noise = Noise::new(5);
        let (reference, response) = (noise.samples(200), noise.samples(160));
        let x = |lag: usize| reference[199 - lag];
        for (lags, gain) in [(0..0, 0.1), (3..8, 0.1), (0..32, 0.0), (9..160, -0.2)] {
            let mut steps = PerTap::new(lags.len());
            steps.values_mut().for_each(|step| *step = 0.5);
            for (steps, step) in [(None, 1.0), (Some(&steps), 0.5)] {
                let weight = |lag: usize| response[lag] + 2.0 * gain * step * x(lag + 1);
                let plain: f32 = lags.clone().map(|lag| weight(lag) * x(lag)).sum();
                for set in instruction_sets() {
                    let mut section = Section::new(lags.clone());
                    section.write(&response);
                    let found = set.dispatch(Pass(&mut section, &reference, gain, steps));
                    assert!((found - plain).abs() < 1e-4, "{lags:?} on {set:?}");
                }
            }
        }
    }
}
