//! The filters sample by sample, as the papers write them. Live mode cannot wait for a block.

use pulp::{Simd, WithSimd};

use super::regressors::AlignedWindow;
use super::{Extension, Filter, Regressors, StepRule, Window};
use crate::subtractor::filter::Channel;

/// Microphones take turns sample by sample while their weights fit in this many taps, which is
/// most of a first-level cache. One's arithmetic then hides the wait for another's error.
pub(super) const INTERLEAVED_TAPS: usize = 6144;
/// More turns than this hide nothing more.
pub(super) const MOST_INTERLEAVED: usize = 8;
/// From this many microphones in turn, an aligned copy of the regressor saves more than it costs.
pub(super) const LEAST_SHARING_A_COPY: usize = 4;

/// One span of a group of microphones.
pub(super) struct Adaptation<'a, R, E> {
    pub rule: &'a R,
    pub step: f32,
    pub inverse_energies: &'a [f32],
    pub regressors: &'a Regressors<'a>,
    pub aligned: &'a mut [AlignedWindow],
    pub filters: &'a mut [Filter],
    pub channels: &'a mut [Channel],
    pub extension: &'a mut E,
}

impl<R: StepRule, E: Extension> WithSimd for Adaptation<'_, R, E> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (rule, x, span) = (self.rule, self.regressors, self.regressors.span());
        let steps = rule.tap_steps();
        let mut sums = [simd.splat_f32s(0.0); MOST_INTERLEAVED];
        for n in span.clone() {
            for &reference in x.sounding() {
                let samples = x.until(reference, n);
                let window = match self.aligned.get_mut(reference) {
                    Some(aligned) => aligned.advance(samples),
                    None => Window::of(samples),
                };
                let microphones = self.filters.iter_mut().zip(&*self.channels).zip(&mut sums);
                for ((filter, channel), sum) in microphones {
                    if !channel.active {
                        continue;
                    }
                    for (index, section) in filter.paths[reference].iter_mut().enumerate() {
                        // No update is pending at a span's first sample, so any step serves there.
                        let gain = filter.gain * rule.section_step(index, n.saturating_sub(1));
                        let part = section.update_and_filter(simd, window, gain, steps);
                        *sum = simd.add_f32s(*sum, part);
                    }
                }
            }
            let microphones = self
                .filters
                .iter_mut()
                .zip(&mut *self.channels)
                .zip(&mut sums);
            for ((filter, channel), sum) in microphones {
                if !channel.active {
                    continue;
                }
                let echo = simd.reduce_sum_f32s(std::mem::replace(sum, simd.splat_f32s(0.0)))
                    + self.extension.update_and_filter(simd, x, n, filter.gain);
                channel.echo[n] = echo;
                let inverse_energy = self.extension.normalise(self.inverse_energies[n]);
                let step = self.step * channel.step_scale * inverse_energy;
                filter.gain = step * channel.error(n, echo);
            }
        }
        // Leaves nothing pending, so that the weights can be read and the history rewritten.
        for filter in self.filters.iter_mut().filter(|filter| filter.gain != 0.0) {
            for &reference in x.sounding() {
                for (index, section) in filter.paths[reference].iter_mut().enumerate() {
                    let gain = filter.gain * rule.section_step(index, span.end - 1);
                    section.update(simd, x.channel(reference), gain, steps);
                }
            }
            self.extension.update(simd, x, filter.gain);
            filter.gain = 0.0;
        }
    }
}
