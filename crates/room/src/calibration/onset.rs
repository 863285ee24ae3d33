//! Finds when the echo starts, or that there is none.

use anecho_dsp::fourier::Fourier;
use anecho_engine::{DELAY_MS, Format, LOOKAHEAD_MS};

use super::CalibrationError;
use super::density::Density;
use crate::products::{correlation, energy};

/// Seven standard deviations, as a power. Among the millions of lags of a search, noise stays under
/// six.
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
/// An echo outside the engine's range counts if it has this many times the power of any inside,
/// since a signal that is played twice gives equal ones.
const CLEARLY_STRONGER: f32 = 2.0;
/// It must also be twice as many deviations above chance. Two unrelated voices may share a pitch
/// somewhere in a whole recording.
const SIGNIFICANT_ANYWHERE: f32 = 4.0 * SIGNIFICANT;

struct Arrival {
    /// From the reference.
    lag: isize,
    power: f32,
    /// That power over the power of chance.
    strength: f32,
}

/// Samples from the reference to its earliest echo at any microphone.
pub(super) fn find(
    microphones: &[Vec<f32>],
    references: &[Vec<f32>],
    format: Format,
) -> Result<isize, CalibrationError> {
    let lead = format.samples(LOOKAHEAD_MS.end() + SPREAD_MS + CHANCE_MS);
    let lags = lead + format.samples(DELAY_MS.end() + SPREAD_MS);
    // The whole recording is searched too, to tell files that start apart from a silent loudspeaker.
    let whole_lead = references[0].len() + lead;
    let whole = whole_lead + microphones[0].len() + lags;
    let fourier = Fourier::at_least(whole);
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
    let (mut inside, mut anywhere) = (Vec::new(), Vec::new());
    for heard in microphones.iter().map(whitened) {
        for played in &played {
            let mut likeness = fourier.inverse(correlation(played, &heard));
            // Negative lags come out with their signs changed, which their powers do not show.
            likeness.rotate_right(whole_lead);
            inside.extend(first_arrival(
                &likeness[whole_lead - lead..][..lags],
                -(lead as isize),
                format,
            ));
            // Chance is measured on as many lags, and not on those where the signals hardly meet.
            let magnitude = |&lag: &usize| likeness[lag].abs();
            let peak = (0..whole).max_by(|a, b| magnitude(a).total_cmp(&magnitude(b)));
            let start = peak.unwrap_or(0).saturating_sub(lags / 2).min(whole - lags);
            let first_lag = start as isize - whole_lead as isize;
            anywhere.extend(first_arrival(&likeness[start..][..lags], first_lag, format));
        }
    }
    anywhere.retain(|arrival| arrival.strength > SIGNIFICANT_ANYWHERE);
    let loudest = |arrivals: &[Arrival]| arrivals.iter().map(|a| a.power).fold(0.0, f32::max);
    let is_outside = loudest(&anywhere) > CLEARLY_STRONGER * loudest(&inside);
    let arrivals = if is_outside { anywhere } else { inside };
    let surest = (arrivals.iter()).max_by(|a, b| a.strength.total_cmp(&b.strength));
    let surest = surest.ok_or(CalibrationError::NoEcho)?.lag;
    let lags = arrivals.iter().map(|arrival| arrival.lag);
    let near = lags.filter(|lag| lag + format.samples(SPREAD_MS) as isize >= surest);
    let lag = near.fold(surest, isize::min);
    let seconds = lag as f32 / format.sample_rate() as f32;
    match is_outside {
        true => Err(CalibrationError::Offset { seconds }),
        false => Ok(lag),
    }
}

fn first_arrival(likeness: &[f32], first_lag: isize, format: Format) -> Option<Arrival> {
    let (spread, stretch) = (format.samples(SPREAD_MS), format.samples(CHANCE_MS));
    let power = |lag: usize| likeness[lag].powi(2);
    let peak = (spread + stretch..likeness.len()).max_by(|&a, &b| power(a).total_cmp(&power(b)))?;
    // Two unrelated bursts correlate more where they overlap, so chance is measured close by.
    let before = &likeness[peak - spread - stretch..peak - spread];
    let chance = (energy(before) / stretch as f64).max(energy(likeness) / likeness.len() as f64);
    let least = (SIGNIFICANT * chance as f32).max(FIRST_ARRIVAL * power(peak));
    let lag = (peak - spread..=peak).find(|&lag| power(lag) > least)?;
    Some(Arrival {
        lag: first_lag + lag as isize,
        power: power(peak),
        strength: power(peak) / chance as f32,
    })
}
