//! Solves for the microphones' sound in one channel of the reference, and finds when it is there.

use std::ops::Range;

use anecho_dsp::least_squares::{Cell, smoothed_power};
use anecho_dsp::level::TINY;
use anecho_dsp::simd::{Lanes, vectorized};
use anecho_dsp::vector::{Complex, Vectors};
use anyhow::Result;
use rayon::prelude::*;

use super::chunk_filter::ChunkFilter;
use super::settle::settle;
use super::spectra::{Spectra, TOP_HZ};
use super::states::best_states;
use super::stretch::Stretch;
use super::wire;
use crate::spans::Spans;
use crate::take::Take;
use crate::timeline::Timeline;

/// The band in which the fit is judged, where a voice has most of its sound.
const VOICE_HZ: f32 = 4000.0;
/// What switching the spill on or off costs, in seconds in which subtracting it is wrong in every
/// bin. Subtracting is favoured by the next benefit, since a voice that is left is the greater harm.
const SWITCH_SECONDS: f32 = 0.05;
const FAVOUR: f32 = 0.01;
/// A path is taken for a wire if that gains this share of what a room does. A room's direct sound
/// alone gains about a third.
const WIRE_SHARE: f32 = 0.6;

/// The spill during `span`, where `take` has the microphones as its reference, in step already. The
/// times that have any are added to `present`.
pub(crate) fn estimate_spill(
    take: Take,
    span: Range<i64>,
    present: &mut Spans,
) -> Result<Vec<f32>> {
    let mut stretch = Stretch::read(take, None, span.clone(), Timeline::constant(0))?;
    let shape = settle(&mut stretch, false)?.trimmed_shape();
    let spectra = stretch.analyse(&shape, TOP_HZ);
    let filters = (0..spectra.chunks)
        .into_par_iter()
        .map(|chunk| ChunkFilter::new(&spectra, chunk));
    let [room, wire] = [
        filters.map(|filter| filter.errors).collect(),
        wire::errors(&spectra),
    ]
    .map(|errors| {
        let benefits = benefits(&spectra, &errors);
        let learnt = benefits
            .iter()
            .zip(&spectra.learnt)
            .filter(|(_, learnt)| **learnt);
        (
            learnt.map(|(benefit, _)| benefit).sum::<f32>(),
            benefits,
            errors,
        )
    });
    let (_, benefits, mut errors) = if wire.0 > WIRE_SHARE * room.0 {
        wire
    } else {
        room
    };
    let is_on = best_states(&benefits, SWITCH_SECONDS / spectra.hop_seconds);
    for (chunk, errors) in errors.iter_mut().enumerate() {
        vectorized!(|simd| {
            for ((error, &heard), &is_on) in
                errors.iter_mut().zip(spectra.microphone(chunk)).zip(&is_on)
            {
                let spill =
                    Complex::load(simd, heard).plus_scaled(Complex::load(simd, *error), -1.0);
                *error = spill.scaled(f32::from(is_on)).lanes();
            }
        });
    }
    spectra.add_times(&is_on, present);
    Ok(stretch.restore(&spectra, &errors))
}

/// For each frame, from -1 to 1: how much less power the `errors` have than the channel.
fn benefits(spectra: &Spectra, errors: &[Vec<Cell>]) -> Vec<f32> {
    let chunks = errors.len().min((VOICE_HZ / spectra.chunk_hz) as usize);
    let mut benefits = vec![FAVOUR; spectra.frames()];
    for (chunk, errors) in errors[..chunks].iter().enumerate() {
        let [before, after] = [spectra.microphone(chunk), errors].map(|cells| {
            let mut powers = vec![Lanes::default(); cells.len()];
            smoothed_power(cells, 1.0, &mut powers);
            powers
        });
        vectorized!(|simd| {
            for (benefit, (&before, &after)) in benefits.iter_mut().zip(before.iter().zip(&after)) {
                let shares = (simd.load(before) - after) / (simd.load(before) + after + TINY);
                *benefit += shares.sum() / (chunks * before.0.len()) as f32;
            }
        });
    }
    benefits
}
