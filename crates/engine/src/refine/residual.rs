//! What a response leaves of a microphone.

use std::ops::Range;

use anecho_dsp::simd::{LANES, vectorized};
use anecho_dsp::transform::{Spectrum, Transform};

use super::audio::Audio;
use crate::refined_filter::Response;

/// A span of a microphone less this echo, by overlap-save in pieces of half the transform.
pub(super) fn residual(
    response: &Response,
    audio: &Audio,
    microphone: usize,
    span: Range<isize>,
    transform: &mut Transform,
) -> Vec<f32> {
    let mut left = audio.microphones[microphone]
        .samples
        .get(span.clone())
        .to_vec();
    let (size, piece) = (transform.size(), transform.size() / 2);
    let mut echoes = Vec::from_iter(left.chunks(piece).map(|_| Spectrum::new(size)));
    let mut played = Spectrum::new(size);
    for (path, reference) in response.paths.iter().zip(&audio.references) {
        let parts = Vec::from_iter(path.chunks(piece).map(|taps| {
            let mut spectrum = Spectrum::new(size);
            transform.forward_padded(taps, &mut spectrum);
            spectrum
        }));
        for index in (1 - parts.len() as isize..echoes.len() as isize).filter(|_| !path.is_empty())
        {
            let start = span.start - response.start + (index - 1) * piece as isize;
            reference.samples.read(start, &mut transform.time);
            transform.forward(&mut played);
            let pairs = (parts[(-index).max(0) as usize..].iter())
                .zip(&mut echoes[index.max(0) as usize..]);
            vectorized!(|simd| {
                for (part, echo) in pairs {
                    for chunk in 0..piece / LANES {
                        let (h, x) = (part.chunk(simd, chunk), played.chunk(simd, chunk));
                        echo.set_chunk(chunk, echo.chunk(simd, chunk).plus(h, x));
                    }
                }
            });
        }
    }
    for (left, echo) in left.chunks_mut(piece).zip(&echoes) {
        let echo = &transform.inverse(echo)[piece..];
        left.iter_mut()
            .zip(echo)
            .for_each(|(left, echo)| *left -= echo);
    }
    left
}
