//! Finds a speed that is too far off for the lag to be followed from window to window.
//!
//! A *speed* is the reference's samples for each of the microphone's.

use anecho_dsp::simd::{energy, peak};
use anecho_dsp::transform::Spectrum;

use super::correlation::Correlator;
use super::whitened::{BANDS, HOP, Whitened};

/// The speeds that are tried lie within this of 1, which takes in 44.1 kHz labelled as 48.
const MOST_ERROR: f64 = 0.1;
/// The hops of the microphone that are matched at a time, half a minute, and how many such excerpts.
const EXCERPT: usize = 1000;
const MOST_EXCERPTS: usize = 4;
/// The best of all speeds and lags stands some five standard deviations high by chance.
const CLEAR: f32 = 7.0;
/// The waveforms are then matched in blocks of a second, at so many steps of the next size on each
/// side. Half a step moves the end of a block by half a sample.
const BLOCK: usize = 8192;
const FINE_STEPS: i32 = 25;
const FINE_STEP: f64 = 120e-6;

/// A moment of the microphone, the moment of the reference that it heard, and the speed from there on.
#[derive(Clone, Copy)]
struct Match {
    heard: usize,
    played: i64,
    speed: f64,
}

/// `None` if nothing matches at any speed.
pub(super) fn find(microphone: &Whitened, references: &[Whitened]) -> Option<f64> {
    let rough = by_rhythm(microphone, references)?;
    let speeds = Vec::from_iter(
        (-FINE_STEPS..=FINE_STEPS).map(|step| rough.speed + FINE_STEP * f64::from(step)),
    );
    let (mut correlator, mut scores) = (Correlator::new(BLOCK), vec![0.0; speeds.len()]);
    for start in (0..EXCERPT * HOP).step_by(BLOCK) {
        let first = (rough.heard + start) as i64;
        let block = microphone.read(first..first + 2 * BLOCK as i64);
        let from = rough.played + (rough.speed * start as f64) as i64 - BLOCK as i64 / 2;
        let played = Vec::from_iter(
            references
                .iter()
                .map(|side| correlator.spectrum(side, from..from + 2 * BLOCK as i64)),
        );
        for (&speed, score) in speeds.iter().zip(&mut scores) {
            let heard = correlator.spectrum_of(at_speed(&block, speed).take(BLOCK));
            for played in &played {
                *score += peak(correlator.correlate(&heard, played)).powi(2);
            }
        }
    }
    let best = speeds
        .into_iter()
        .zip(scores)
        .max_by(|a, b| a.1.total_cmp(&b.1));
    best.map(|(speed, _)| speed)
}

/// Where the rises of the bands' levels match best. Unlike the waveforms, those still match when
/// the speed is only nearly right.
fn by_rhythm(microphone: &Whitened, references: &[Whitened]) -> Option<Match> {
    let hops = references[0].rises.len();
    let mut correlator = Correlator::new((hops / 2 + EXCERPT).next_power_of_two());
    let played: [Spectrum; BANDS] = std::array::from_fn(|band| {
        let sum = |hop: usize| references.iter().map(|side| side.rises[hop][band]).sum();
        correlator.spectrum_of(centred((0..hops).map(sum)).into_iter())
    });
    let count = microphone.rises.len().div_ceil(EXCERPT);
    let excerpts = microphone.rises.chunks(EXCERPT).enumerate();
    let steps = (MOST_ERROR * EXCERPT as f64) as i32;
    let mut best = (CLEAR, None);
    for (index, excerpt) in excerpts.step_by(count.div_ceil(MOST_EXCERPTS).max(1)) {
        let bands: [Vec<f32>; BANDS] =
            std::array::from_fn(|band| centred(excerpt.iter().map(|rises| rises[band])));
        for speed in (-steps..=steps).map(|step| 1.0 + f64::from(step) / EXCERPT as f64) {
            let heard = bands
                .each_ref()
                .map(|band| correlator.spectrum_of(at_speed(band, speed)));
            let correlation = correlator.correlate_all(&heard, &played);
            let (height, lags) = (peak(correlation), hops + excerpt.len());
            let deviations = height / (energy(correlation) / lags as f32).sqrt();
            if deviations > best.0 {
                let hop = correlation.iter().position(|x| x.abs() == height)?;
                // An excerpt that starts before the reference wraps around.
                let hop = hop as i64 - i64::from(hop > hops) * correlation.len() as i64;
                let (heard, played) = (index * EXCERPT * HOP, hop * HOP as i64);
                best = (
                    deviations,
                    Some(Match {
                        heard,
                        played,
                        speed,
                    }),
                );
            }
        }
    }
    best.1
}

fn centred(values: impl Iterator<Item = f32>) -> Vec<f32> {
    let values = Vec::from_iter(values);
    let mean = values.iter().sum::<f32>() / values.len() as f32;
    values.into_iter().map(|value| value - mean).collect()
}

/// The microphone's `values` at the reference's rate, with straight lines between them.
fn at_speed(values: &[f32], speed: f64) -> impl Iterator<Item = f32> {
    (0..).map_while(move |index| {
        let position = f64::from(index) / speed;
        let [before, after] = values.get(position as usize..)?.first_chunk()?;
        Some(before + (position - (position as usize) as f64) as f32 * (after - before))
    })
}
