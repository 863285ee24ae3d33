//! Finds which way a sound has gone, by fitting the reference to each microphone and each
//! microphone to the reference.
//!
//! In each bin and at each lag, one gain is fitted by least squares, with every frame weighted by
//! the inverse of the target's power. A source that is loud while the target is quiet then gets no
//! gain at all. An echo has pauses of its source filled with reverberation and with other sounds,
//! so it explains that source poorly, whatever the sign of the lag. Each gain is judged on frames
//! that it was not fitted to, so unrelated signals explain nothing.

mod explained;
mod fit;
mod signal;

use anecho_dsp::level::TINY;
use anecho_dsp::ring::Ring;
use anecho_dsp::simd::{LANES, energy};
use anecho_dsp::transform::{Spectrum, Transform};

pub use self::explained::{Explained, Way};
use self::fit::Fit;
use self::signal::{CHUNKS, Frame, Signal};
use crate::Format;
use crate::analyser::{Analyser, HOP_BLOCKS, ReferenceFrames};

/// In hops, the lags by which a sound may come earlier in the microphone, and all the lags. They
/// reach 0.3 s one way, and the longest delay the other.
const EARLY_LAGS: usize = 10;
const LAGS: usize = 52;
/// At the best lags, both ways are also fitted afresh to this many frames, half a second. The reverse
/// must then be the next factor more coherent to lead.
const FRESH_FRAMES: usize = 16;
const FRESH_LEAD: f32 = 1.05;
/// A fit starts again from those frames if they favour it, and it explains under this share of what
/// the other way does. Its sums then date from before a loudspeaker or a key was switched on.
const BEHIND: f32 = 0.5;

/// The fits between each microphone and each reference channel.
pub struct BothWays {
    format: Format,
    analyser: Analyser,
    microphones: Box<[Signal]>,
    references: Box<[Signal]>,
    /// By microphone and reference channel: the forward fits, and the reverse ones.
    fits: Box<[[[Fit; LAGS]; 2]]>,
    /// By microphone, over all channels.
    results: Box<[Explained]>,
    blocks: usize,
    spectrum: Spectrum,
    transform: Transform,
}

impl BothWays {
    /// The bins of the transform that finds the exact lag. It has two lags a hop for each.
    const BINS: usize = 256;

    /// Allocates.
    pub fn new(format: Format) -> Self {
        let pairs = format.microphones() * format.references();
        Self {
            format,
            analyser: Analyser::new(format),
            microphones: vec![Signal::new(EARLY_LAGS + FRESH_FRAMES); format.microphones()].into(),
            references: vec![Signal::new(LAGS - EARLY_LAGS + FRESH_FRAMES); format.references()]
                .into(),
            fits: vec![[[Fit::default(); LAGS]; 2]; pairs].into(),
            results: vec![Explained::default(); format.microphones()].into(),
            blocks: 0,
            spectrum: Spectrum::new(2 * Self::BINS),
            transform: Transform::new(2 * Self::BINS),
        }
    }

    /// Takes the block that the rings end with, leaving out the reference channels that are
    /// `merged`. Gives the microphones whose turn it was.
    pub fn update(
        &mut self,
        microphones: &[Ring],
        references: &ReferenceFrames,
        merged: &[bool],
    ) -> impl Iterator<Item = (usize, Explained)> {
        self.blocks = self.blocks.wrapping_add(1);
        if references.phase() == 0 {
            let size = self.analyser.size();
            for (signal, ring) in self.microphones.iter_mut().zip(microphones) {
                signal.push(self.analyser.analyse_sound(ring.latest(size)));
            }
            for (signal, spectrum) in self.references.iter_mut().zip(references.spectra(merged)) {
                signal.push(spectrum);
            }
        }
        // The microphones take turns, to spread the work.
        let phase = self.blocks.wrapping_sub(1) % Explained::BLOCKS;
        let first = |phase: usize| (phase * microphones.len()).div_ceil(Explained::BLOCKS);
        let due = first(phase)..first(phase + 1);
        for microphone in due.clone() {
            self.results[microphone] = Explained::default();
            (0..self.references.len()).for_each(|channel| self.fit(microphone, channel));
            let Explained {
                forward,
                reverse,
                opposed,
                ..
            } = &mut self.results[microphone];
            // In a room's reflections the strongest is so partly by chance, and tells nothing.
            *opposed = if reverse.directness > Way::DIRECT_SOUND {
                forward.share.min(*opposed)
            } else {
                forward.share
            };
            if self.format.ms((forward.lag - reverse.lag).abs()) < Way::SAME_MS
                && *opposed < reverse.share
            {
                forward.share = *opposed;
            }
        }
        due.map(|microphone| (microphone, self.results[microphone]))
    }

    fn fit(&mut self, microphone: usize, channel: usize) {
        let (heard, played) = (&self.microphones[microphone], &self.references[channel]);
        if heard.is_silent() || played.is_silent() {
            return;
        }
        let [forward, reverse] = &mut self.fits[microphone * self.references.len() + channel];
        for lag in 0..LAGS {
            Fit::update(
                [&mut forward[lag], &mut reverse[LAGS - 1 - lag]],
                pairs(played, heard, lag),
            );
        }
        let (total, [ahead, back]) = (
            &mut self.results[microphone],
            [onset(forward), onset(reverse)],
        );
        let [_, reverse_leads] =
            [(ahead.0, ahead.1), (LAGS - 1 - back.0, back.1)].map(|(lag, share)| {
                share > Way::LEAST_SHARE
                    && refresh(
                        [&mut forward[lag], &mut reverse[LAGS - 1 - lag]],
                        &pairs(played, heard, lag),
                    )
            });
        let steady =
            |fits: &[Fit], most: f32| fits.iter().fold(most, |most, fit| fit.explained.max(most));
        total.forward.steady_share = steady(forward, total.forward.steady_share);
        total.reverse.steady_share = steady(reverse, total.reverse.steady_share);
        let (spectrum, transform) = (&mut self.spectrum, &mut self.transform);
        let samples =
            |lag: f32| (lag - EARLY_LAGS as f32) * (HOP_BLOCKS * self.format.block()) as f32;
        if let (best, share) = ahead
            && share > total.forward.share
        {
            let peak = Peak::of(forward[best].arrivals(spectrum, transform));
            let way = &mut total.forward;
            (way.share, way.lag, way.directness) =
                (share, samples(best as f32 + peak.hops), peak.directness);
        }
        let (best, share) = back;
        if share > 0.0 {
            total.gain += reverse[best].power_gain(&heard.usual);
        }
        if share > total.reverse.share {
            let (peak, lag) = (
                Peak::of(reverse[best].arrivals(spectrum, transform)),
                LAGS - 1 - best,
            );
            let way = &mut total.reverse;
            (way.share, way.lag, way.directness) =
                (share, samples(lag as f32 - peak.hops), peak.directness);
            let other = forward[lag].arrivals(spectrum, transform);
            let height = other[(other.len() - peak.index) % other.len()].powi(2);
            (total.opposed, total.reverse_leads) =
                (share * height / (peak.height + TINY), reverse_leads);
        }
    }

    /// Whether a microphone holds anything but steady notes.
    pub fn is_changing(&self, microphone: usize) -> bool {
        self.microphones[microphone].is_changing()
    }

    /// Forgets the signals and the fits.
    pub fn clear(&mut self) {
        (self.microphones.iter_mut().chain(&mut self.references)).for_each(Signal::clear);
        (self.fits.as_flattened_mut().as_flattened_mut()).fill(Fit::default());
        self.blocks = 0;
    }
}

/// The latest frames of a reference channel, each with the microphone's at a `lag`.
fn pairs<'a, const N: usize>(
    played: &'a Signal,
    heard: &'a Signal,
    lag: usize,
) -> [(&'a Frame, &'a Frame); N] {
    std::array::from_fn(|n| {
        (
            played.ago(n + lag.saturating_sub(EARLY_LAGS)),
            heard.ago(n + EARLY_LAGS.saturating_sub(lag)),
        )
    })
}

/// Holds the forward and the reverse fit of one lag against fresh ones, and restarts one that is
/// behind. Returns whether the fresh reverse fit leads.
fn refresh([forward, reverse]: [&mut Fit; 2], pairs: &[(&Frame, &Frame); FRESH_FRAMES]) -> bool {
    let fresh = Fit::of(pairs);
    let reverse_leads = fresh[1].coherence() > FRESH_LEAD * fresh[0].coherence();
    let (favoured, other) = if reverse_leads {
        (reverse, forward)
    } else {
        (forward, reverse)
    };
    if favoured.explained < BEHIND * other.explained {
        let explained = favoured.explained;
        *favoured = fresh[usize::from(reverse_leads)];
        favoured.explained = explained;
    }
    reverse_leads
}

/// The lag at which some `fits` start to explain the target, and how much they do there. They run
/// from the source's latest frames to its oldest.
fn onset(fits: &[Fit]) -> (usize, f32) {
    let explained = |lag: usize| fits[lag].explained.max(0.0);
    // A path starts abruptly, between two lags. Hum and held notes explain as much before.
    let rise = |lag: usize| {
        explained(lag) + explained(lag + 1) - 2.0 * (explained(lag - 2) + explained(lag - 3))
    };
    let first = (3..LAGS - 1).max_by(|&a, &b| rise(a).total_cmp(&rise(b)));
    first.map_or((0, 0.0), |lag| {
        let better = lag + usize::from(explained(lag + 1) > explained(lag));
        (better, rise(lag).max(0.0))
    })
}

/// The strongest of a fit's arrivals.
struct Peak {
    index: usize,
    /// After the fit's lag.
    hops: f32,
    height: f32,
    directness: f32,
}

impl Peak {
    fn of(arrivals: &[f32]) -> Self {
        let (size, hop) = (arrivals.len(), arrivals.len() / 2);
        let index = (0..size).max_by(|&a, &b| arrivals[a].abs().total_cmp(&arrivals[b].abs()));
        let index = index.unwrap_or(0);
        let height = arrivals[index].powi(2);
        Self {
            index,
            hops: ((index + hop) % size) as f32 / hop as f32 - 1.0,
            height,
            // The bins fill only part of the transform, which spreads an arrival over its samples.
            directness: height / (energy(arrivals) + TINY) * hop as f32 / (CHUNKS * LANES) as f32,
        }
    }
}
