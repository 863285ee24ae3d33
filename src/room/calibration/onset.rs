//! Finds when the echo starts, or that there is none.

use super::density::Density;
use crate::engine::{DELAY_MS, Format, LOOKAHEAD_MS};
use crate::room::fourier::{Fourier, correlation, energy};

/// Seven standard deviations, as a power. Among the 250,000 lags of a search, noise reaches five.
const SIGNIFICANT: f32 = 49.0;
/// The direct sound may come this long before the strongest arrival, and one path this long
/// before another: 10 m of air.
const SPREAD_MS: f32 = 30.0;
/// An earlier arrival counts from this share of the strongest one's power.
const FIRST_ARRIVAL: f32 = 0.1;
/// The stretch before an arrival that shows what chance gives there.
const CHANCE_MS: f32 = 60.0;
/// Bands 40 dB under a signal's mean are not raised further by whitening.
const WHITENING_FLOOR: f32 = 1e-4;

struct Arrival {
    lag: usize,
    /// Its power over that of chance.
    strength: f32,
}

/// Samples from the reference to its earliest echo at any microphone.
pub(super) fn find(
    microphones: &[Vec<f32>],
    references: &[Vec<f32>],
    format: Format,
) -> Option<isize> {
    let lead = format.samples(LOOKAHEAD_MS.end() + SPREAD_MS + CHANCE_MS);
    let lags = lead + format.samples(DELAY_MS.end() + SPREAD_MS);
    let fourier = Fourier::at_least(microphones[0].len().max(references[0].len()) + lags);
    let whitened = |signal: &Vec<f32>| {
        let density = Density::of(signal, format.sample_rate());
        let floor = WHITENING_FLOOR * density.mean();
        let mut spectrum = fourier.forward(signal);
        for (bin, frequency) in spectrum.iter_mut().zip(fourier.frequencies()) {
            *bin /= (density.at(frequency) + floor).sqrt();
        }
        spectrum
    };

    let played: Vec<_> = references.iter().map(whitened).collect();
    let mut arrivals = Vec::new();
    for heard in microphones.iter().map(whitened) {
        for played in &played {
            let mut likeness = fourier.inverse(correlation(played, &heard));
            likeness.rotate_right(lead);
            arrivals.extend(first_arrival(&likeness[..lags], format));
        }
    }
    let surest = (arrivals.iter()).max_by(|a, b| a.strength.total_cmp(&b.strength))?;
    let lags = arrivals.iter().map(|arrival| arrival.lag);
    let near = lags.filter(|lag| lag + format.samples(SPREAD_MS) >= surest.lag);
    near.min().map(|lag| lag as isize - lead as isize)
}

fn first_arrival(likeness: &[f32], format: Format) -> Option<Arrival> {
    let (spread, stretch) = (format.samples(SPREAD_MS), format.samples(CHANCE_MS));
    let power = |lag: usize| likeness[lag].powi(2);
    let peak = (spread + stretch..likeness.len()).max_by(|&a, &b| power(a).total_cmp(&power(b)))?;
    // Two unrelated bursts correlate more where they overlap, so chance is measured close by.
    let before = &likeness[peak - spread - stretch..peak - spread];
    let chance = (energy(before) / stretch as f64).max(energy(likeness) / likeness.len() as f64);
    let least = (SIGNIFICANT * chance as f32).max(FIRST_ARRIVAL * power(peak));
    let lag = (peak - spread..=peak).find(|&lag| power(lag) > least)?;
    Some(Arrival {
        lag,
        strength: power(peak) / chance as f32,
    })
}
