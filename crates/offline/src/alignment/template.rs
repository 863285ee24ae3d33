//! The pattern of arrivals and reflections, and the reference's whitened signal as heard through it.
//!
//! Against that whitened signal the correlation has one peak, and a higher one. So the lag no
//! longer seems to jump between two loudspeakers, or between a loudspeaker and a wall.

use anecho_dsp::simd::{energy, vectorized};
use rayon::prelude::*;

use super::correlation::Correlator;
use super::path::{Run, WINDOW, evidence};
use super::whitened::{Whitened, to_byte};

/// Arrivals are looked for within half a second of the run's lag.
const REACH: i64 = 4096;
/// The windows that the pattern is measured on: a minute.
const MOST_WINDOWS: usize = 256;
/// More taps than this add little to the peak.
const MOST_TAPS: usize = 96;
/// In standard deviations: a tap that is kept, and the strongest tap of an echo that is found.
const SIGNIFICANT: f32 = 4.0;
const FOUND: f32 = 6.5;
/// Held chords correlate at many lags, so no tap stands out. Their echo is found by a mean evidence
/// of this much, which is twice what a singer in the same key gives.
const STEADY_EVIDENCE: f32 = 6.0;
/// A tap of this share of the strongest is an arrival, and not the ringing of one.
const ARRIVAL_SHARE: f32 = 0.35;

struct Tap {
    reference: usize,
    /// After the run's lag.
    delay: i64,
    weight: f32,
}

pub(super) struct Template {
    /// The strongest first.
    taps: Vec<Tap>,
    /// Whether a tap stands out. If none does, each chord has a best lag of its own, and jumps cannot
    /// be told.
    pub sharp: bool,
    /// Where that run starts.
    pub lag: i64,
}

impl Template {
    /// From the run with the most evidence. `None` if that could be chance.
    pub fn measure(runs: &[Run], microphone: &Whitened, references: &[Whitened]) -> Option<Self> {
        let weighed = runs.iter().map(|run| {
            // Unrelated signals give an evidence of about 1.
            let weigh = |&(start, lag)| {
                (
                    evidence(microphone, references, start, lag) - 1.0,
                    start,
                    lag,
                )
            };
            let windows: Vec<_> = run.windows.iter().map(weigh).collect();
            (windows.iter().map(|window| window.0).sum::<f32>(), windows)
        });
        let (_, windows) = weighed.max_by(|a, b| a.0.total_cmp(&b.0))?;
        let total = |windows: &[(f32, i64, i64)]| windows.iter().map(|w| w.0).sum::<f32>();
        let windows = windows
            .chunks(MOST_WINDOWS)
            .max_by(|a, b| total(a).total_cmp(&total(b)))?;

        let mut correlator = Correlator::new(2 * REACH as usize);
        let (mut taps, mut sharp) = (Vec::new(), false);
        for (reference, whitened) in references.iter().enumerate() {
            let mut pattern = vec![0.0; 2 * REACH as usize];
            for &(_, start, lag) in windows {
                let heard = correlator.spectrum(microphone, start..start + WINDOW);
                let played = correlator
                    .spectrum(whitened, start - lag - REACH..start - lag + REACH + WINDOW);
                let correlation = correlator.correlate(&heard, &played);
                pattern
                    .iter_mut()
                    .zip(correlation)
                    .for_each(|(sum, x)| *sum += x);
            }
            let deviation = (energy(&pattern) / pattern.len() as f32).sqrt();
            for (index, &weight) in (0..).zip(&pattern) {
                sharp |= weight.abs() > FOUND * deviation;
                if weight.abs() > SIGNIFICANT * deviation || (index == REACH && weight != 0.0) {
                    taps.push(Tap {
                        reference,
                        delay: REACH - index,
                        weight,
                    });
                }
            }
        }
        taps.sort_by(|a, b| b.weight.abs().total_cmp(&a.weight.abs()));
        taps.truncate(MOST_TAPS);
        let found = sharp || total(windows) > STEADY_EVIDENCE * windows.len() as f32;
        (found && !taps.is_empty()).then(|| Self {
            taps,
            sharp,
            lag: windows[0].2,
        })
    }

    /// How long before the strongest arrival the first one comes.
    pub fn first_arrival(&self) -> i64 {
        let strongest = &self.taps[0];
        let arrivals = self
            .taps
            .iter()
            .filter(|tap| tap.weight.abs() >= ARRIVAL_SHARE * strongest.weight.abs());
        arrivals
            .map(|tap| strongest.delay - tap.delay)
            .max()
            .unwrap_or(0)
    }

    /// The references through the taps, with the strongest at no delay.
    pub fn apply(&self, references: &[Whitened]) -> Whitened {
        const BATCH: usize = 1 << 15;
        let norm = self
            .taps
            .iter()
            .map(|tap| tap.weight.powi(2))
            .sum::<f32>()
            .sqrt();
        let mut samples = vec![0; references[0].samples.len()];
        samples
            .par_chunks_mut(BATCH)
            .enumerate()
            .for_each(|(batch, output)| {
                let start = (batch * BATCH) as i64;
                let span = start - 2 * REACH..start + BATCH as i64 + 2 * REACH;
                let inputs: Vec<_> = references
                    .iter()
                    .map(|whitened| whitened.read(span.clone()))
                    .collect();
                let mut sums = vec![0.0; output.len()];
                for tap in &self.taps {
                    let first = (2 * REACH + self.taps[0].delay - tap.delay) as usize;
                    let (input, weight) = (&inputs[tap.reference][first..], tap.weight / norm);
                    vectorized!({
                        sums.iter_mut()
                            .zip(input)
                            .for_each(|(sum, x)| *sum += weight * x)
                    });
                }
                output
                    .iter_mut()
                    .zip(sums)
                    .for_each(|(output, sum)| *output = to_byte(sum));
            });
        Whitened {
            samples,
            rises: Vec::new(),
        }
    }
}
