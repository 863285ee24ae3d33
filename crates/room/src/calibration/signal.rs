//! The test signal.

use std::ops::Range;

use anecho_dsp::fourier::Fourier;
use anecho_dsp::level::db_to_gain;
use anecho_dsp::noise::Noise;
use anecho_dsp::window::hann;
use anecho_engine::{DELAY_MS, Format, TAIL_MS, clamp_or};

use super::{DEFAULT_TEST_LEVEL_DB, TEST_LEVEL_DB};
use crate::products::energy;

/// The silence first: the room dies away in it, then the noise is measured.
const LEAD_IN_MS: f32 = 1000.0;
/// The paper's second for each loudspeaker, or this many tails if they are longer.
const BURST_MS: f32 = 1000.0;
const BURST_TAILS: f32 = 3.0;
const FADE_MS: f32 = 30.0;
/// Rolled off below this, to spare woofers.
const LOWEST_HZ: f32 = 30.0;
/// Pink above this, as programme and room noise are, which spares tweeters and ears.
const PINK_HZ: f32 = 500.0;
/// Over the RMS level: peaks are rounded from the knee, and stay under the crest of 12 dB. A hard
/// cut would read as clipping where the echo is only a delay.
const KNEE: f32 = 3.0;
const CREST: f32 = 3.9;

/// Silence, a faded burst of noise from each loudspeaker in turn, then silence for the longest
/// delay and the tail.
#[derive(Clone, Debug, PartialEq)]
pub struct TestSignal {
    channels: Vec<Vec<f32>>,
    bursts: Vec<Range<usize>>,
}

impl TestSignal {
    /// For the format's rate and references, and responses of `tail_ms`. `level_db` is the
    /// bursts' RMS level, clamped to [`TEST_LEVEL_DB`].
    pub fn new(format: Format, tail_ms: f32, level_db: f32) -> Self {
        let tail_ms = clamp_or(tail_ms, TAIL_MS, *TAIL_MS.start());
        let gain = db_to_gain(clamp_or(level_db, TEST_LEVEL_DB, DEFAULT_TEST_LEVEL_DB));
        let burst = format.samples(BURST_MS.max(BURST_TAILS * tail_ms));
        let turn = burst + format.samples(tail_ms);
        let start = |index: usize| format.samples(LEAD_IN_MS) + index * turn;
        let bursts: Vec<_> = (0..format.references())
            .map(|index| start(index)..start(index) + burst)
            .collect();
        let length = start(bursts.len()) + format.samples(*DELAY_MS.end());
        let channel = |(index, span): (usize, &Range<usize>)| {
            let mut channel = vec![0.0; length];
            fill_burst(&mut channel[span.clone()], index as u32, gain, format);
            channel
        };
        Self {
            channels: bursts.iter().enumerate().map(channel).collect(),
            bursts,
        }
    }

    /// The samples for each loudspeaker, all of one length.
    pub fn channels(&self) -> &[Vec<f32>] {
        &self.channels
    }

    /// The loudspeaker that has last started by this sample, or `None` during the lead-in.
    #[doc(hidden)]
    pub fn turn_at(&self, sample: usize) -> Option<usize> {
        self.bursts.iter().rposition(|burst| burst.start <= sample)
    }
}

fn fill_burst(burst: &mut [f32], seed: u32, gain: f32, format: Format) {
    let fourier = Fourier::at_least(burst.len());
    Noise::new(seed).fill(burst);
    let bins = fourier
        .forward(burst)
        .into_iter()
        .zip(fourier.frequencies());
    let coloured = bins.map(|(bin, frequency)| {
        let hz = frequency * format.sample_rate() as f32;
        let low = (hz / LOWEST_HZ).powi(4);
        bin * (low / (1.0 + low) / (hz / PINK_HZ).max(1.0)).sqrt()
    });
    let noise = fourier.inverse_cut(coloured, burst.len());
    let rms = (energy(&noise) / noise.len() as f64).sqrt() as f32;
    let (fade, last) = (format.samples(FADE_MS), noise.len() - 1);
    for (n, (sample, value)) in burst.iter_mut().zip(noise).enumerate() {
        let inside = n.min(last - n).min(fade) as f32 / fade as f32;
        *sample = gain * hann(1.0 - inside) * rounded(value / rms);
    }
}

fn rounded(value: f32) -> f32 {
    let (below, room) = (value.clamp(-KNEE, KNEE), CREST - KNEE);
    below + room * ((value - below) / room).tanh()
}
