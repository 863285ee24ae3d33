//! Live mode's way to apply the gains: a minimum-phase filter, which needs no future samples.

use std::ops::Range;

use super::frames::Workshop;
use crate::dsp::ramp::Ramp;
use crate::dsp::ring::Ring;
use crate::dsp::simd::add_convolution;
use crate::dsp::transform::zeros;
use crate::engine::Format;

/// -50 dB. Deeper notches would need more taps than a block.
const LEAST_GAIN: f32 = 0.003;

/// The filter at one end of a block; no taps stand for a filter that changes nothing.
struct Taps {
    values: Box<[f32]>,
    count: usize,
}

pub(super) struct CausalFilter {
    input: Ring,
    from: Taps,
    to: Taps,
}

impl CausalFilter {
    pub fn new(format: Format) -> Self {
        let taps = || Taps {
            values: zeros(format.block()),
            count: 0,
        };
        Self {
            input: Ring::new(2 * format.block()),
            from: taps(),
            to: taps(),
        }
    }

    /// Crossfades over the block from the filter before to the latest one.
    pub fn process(
        &mut self,
        input: &[f32],
        span: &Range<usize>,
        output: &mut [f32],
        workshop: &mut Workshop,
    ) {
        self.input.push(input);
        output.copy_from_slice(input);
        let fades = [Ramp { from: 1.0, to: 0.0 }, Ramp { from: 0.0, to: 1.0 }];
        for (taps, fade) in [&self.from, &self.to].into_iter().zip(fades) {
            if taps.count > 0 {
                let change = &mut workshop.samples[..span.len()];
                change.fill(0.0);
                add_convolution(
                    &taps.values,
                    self.input.latest(span.len() + taps.count - 1),
                    change,
                );
                fade.add(change, span, taps.count, output);
            }
        }
    }

    /// Folds the cepstrum of `gains` onto positive time, which gives the minimum phase.
    pub fn design(&mut self, gains: Option<&[f32]>, workshop: &mut Workshop) {
        std::mem::swap(&mut self.from, &mut self.to);
        self.to.count = 0;
        let Some(gains) = gains else { return };
        let Workshop {
            transform,
            spectrum,
            ..
        } = workshop;
        let block = self.to.values.len();
        for (re, gain) in spectrum.re.iter_mut().zip(gains) {
            *re = gain.max(LEAST_GAIN).ln();
        }
        spectrum.im.fill(0.0);
        let (kept, dropped) = transform.inverse(spectrum).split_at_mut(block);
        dropped.fill(0.0);
        // The taper smooths the gains to what a block of taps can follow.
        for (n, value) in kept.iter_mut().enumerate().skip(1) {
            *value *= 2.0 * (1.0 - (n as f32 / block as f32).powi(2));
        }
        transform.forward(spectrum);
        for (re, im) in spectrum.re.iter_mut().zip(&mut spectrum.im) {
            let (size, (sine, cosine)) = (re.exp(), im.sin_cos());
            (*re, *im) = (size * cosine, size * sine);
        }
        self.to
            .values
            .copy_from_slice(&transform.inverse(spectrum)[..block]);
        self.to.values[0] -= 1.0;
        self.to.count = block;
    }

    pub fn clear(&mut self) {
        self.input.clear();
        (self.from.count, self.to.count) = (0, 0);
    }
}
