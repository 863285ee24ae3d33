//! Some frames of one microphone, as the solver takes them in.

use std::f32::consts::PI;
use std::ops::Range;

use anecho_dsp::least_squares::{Cell, Spectrogram};
use anecho_dsp::simd::{LANES, Lanes, vectorized};
use anecho_dsp::vector::{Complex, Vectors};

use super::audio::Audio;
use super::band::{Band, Frames};
use super::residual::residual;
use super::scratch::Scratch;
use super::shape::Window;
use crate::refined_filter::Response;

/// A frame's lateness is measured over so many frames on each side. Without evidence, it is taken to
/// be zero, with the next inverse of a variance in samples.
const TIMING_FRAMES: usize = 4;
const TIMING_PRIOR: f32 = 10.0;

pub(super) struct Batch<'a> {
    audio: &'a Audio,
    span: Range<isize>,
    /// What the response and the Kalman filter leave.
    errors: Spectrogram,
    kalman_errors: Spectrogram,
    /// The last frames, which are new, of the microphone.
    pub microphone: Spectrogram,
    pub new: usize,
    usable: Vec<bool>,
    /// By band, once they have been added.
    pub targets: Vec<Vec<Cell>>,
}

impl<'a> Batch<'a> {
    /// Transforms the lowest `chunks` of a span of frames, of which the last `new` are judged. They
    /// were not seen before.
    pub fn new(
        audio: &'a Audio,
        index: usize,
        response: &Response,
        span: Range<isize>,
        new: usize,
        chunks: usize,
        scratch: &mut Scratch,
    ) -> Self {
        let (hop, size, own) = (
            scratch.hop(),
            scratch.frames.size(),
            &audio.microphones[index],
        );
        let samples =
            |frames: Range<isize>| frames.start * hop..(frames.end - 1) * hop + size as isize;
        let errors = residual(
            response,
            audio,
            index,
            samples(span.clone()),
            &mut scratch.long_transform,
        );
        let signals = [
            &errors,
            own.errors.get(samples(span.clone())),
            own.samples.get(samples(span.end - new as isize..span.end)),
        ];
        let [errors, kalman_errors, microphone] =
            signals.map(|samples| scratch.frames.spectrogram(samples, chunks));
        let usable = |frame| audio.flags(index, samples(frame..frame + 1)).is_usable;
        Self {
            usable: span.clone().map(usable).collect(),
            audio,
            span,
            errors,
            kalman_errors,
            microphone,
            new,
            targets: Vec::new(),
        }
    }

    pub fn frames(&self, chunk: usize, band: &Band, window: &Window) -> Frames<'_> {
        let end = self.span.end - window.first_lag;
        let span = end - (self.span.len() + band.fit.lags - 1) as isize..end;
        let references = window
            .channels
            .iter()
            .map(|&channel| &self.audio.references[channel]);
        Frames {
            references: references
                .map(|held| held.frames[chunk].get(span.clone()))
                .collect(),
            errors: self.errors.chunk(chunk),
            kalman_errors: self.kalman_errors.chunk(chunk),
            usable: &self.usable,
        }
    }

    /// Turns each frame's phases to the response's timing. The delay wavers while the clocks' drift
    /// is being found, and those seconds would blur the response for good.
    pub fn retime(&mut self, bands: &[Band], window: &Window, scratch: &Scratch) {
        let size = scratch.frames.size() as f32;
        let radians = |chunk: usize| {
            Lanes(std::array::from_fn(|bin| {
                PI * (2 * (chunk * LANES + bin) + 1) as f32 / size
            }))
        };
        let (mut sums, mut targets) = (vec![[0.0; 2]; self.span.len()], Vec::new());
        for (chunk, band) in bands.iter().enumerate() {
            let frames = self.frames(chunk, band, window);
            let (target, weights) = (band.target(&frames), frames.weights(frames.errors, false));
            vectorized!(|simd| {
                let omega = simd.load(radians(chunk));
                for (frame, [late, weight]) in sums.iter_mut().enumerate() {
                    // An echo τ samples late leaves the error -jωτY.
                    let error = Complex::load(simd, frames.errors[frame]);
                    let echo = Complex::load(simd, target[frame]).plus_scaled(error, -1.0);
                    let trust = omega * weights[frame];
                    *late += (trust * error.cross(echo)).sum();
                    *weight += (trust * omega * echo.power()).sum();
                }
            });
            targets.push(target);
        }
        let lateness = Vec::from_iter((0..sums.len()).map(|frame| {
            let near = &sums
                [frame.saturating_sub(TIMING_FRAMES)..sums.len().min(frame + TIMING_FRAMES + 1)];
            let total = |part: usize| near.iter().map(|sums| sums[part]).sum::<f32>();
            total(0) / (total(1) + TIMING_PRIOR)
        }));
        for (chunk, errors) in self.errors.chunks_mut().enumerate() {
            for (([re, im], target), late) in errors.iter_mut().zip(&targets[chunk]).zip(&lateness)
            {
                for (bin, omega) in radians(chunk).0.into_iter().enumerate() {
                    let ((sine, cosine), [x, y]) =
                        ((omega * late).sin_cos(), target.map(|part| part.0[bin]));
                    re.0[bin] += x * (cosine - 1.0) - y * sine;
                    im.0[bin] += y * (cosine - 1.0) + x * sine;
                }
            }
        }
    }
}
