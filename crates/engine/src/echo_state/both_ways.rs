//! Finds which way a sound has gone, by fitting the reference to each microphone and each
//! microphone to the reference.
//!
//! In each bin and at each lag, one gain is fitted by least squares, with every frame weighted by
//! the inverse of the target's power. A source that is loud while the target is quiet then gets no
//! gain at all. An echo has pauses of its source filled with reverberation and with other sounds,
//! so it explains that source poorly, whatever the sign of the lag. Each gain is judged on frames
//! that it was not fitted to, so unrelated signals explain nothing.

use anecho_dsp::least_squares::Cell;
use anecho_dsp::level::{TINY, smooth};
use anecho_dsp::ring::Ring;
use anecho_dsp::simd::{LANES, Lanes, energy, sum, vectorized};
use anecho_dsp::transform::{Spectrum, Transform};
use anecho_dsp::vector::{Complex, Vectors};

use crate::Format;
use crate::analyser::{Analyser, HOP_BLOCKS};

/// The vectors of bins, which reach 2.2 kHz. Above that a voice tells little more.
const CHUNKS: usize = 9;
/// In hops, the lags by which a sound may come earlier in the microphone, and all the lags. They
/// reach 0.3 s one way, and the longest delay the other.
const EARLY_LAGS: usize = 10;
const LAGS: usize = 52;
/// The frames that are judged at a time, and then fitted.
const FRAMES: usize = 4;
/// The share of a fit's sums that outlasts those frames. A fit whose coherence is far under the
/// next forgets faster, or one loud word would blind it to a talkback key for seconds.
const KEPT: f32 = 0.85;
const LEAST_COHERENCE: f32 = 0.03;
/// The share of the newest frames in what a lag explains, which makes that a mean over 0.5 s.
const NEWEST_SHARE: f32 = 0.25;
/// The share of a frame in a bin's usual power.
const USUAL_SHARE: f32 = 0.02;
/// A steady sound keeps this share of its power in the same bins from one frame to the next. The
/// start of a note changes fewer frames in a row than the next number.
const STEADY: f32 = 0.8;
const CHANGING_HOPS: usize = 3;

/// What one signal explains of the other, over the last half second.
#[derive(Clone, Copy, Debug, Default)]
pub struct Way {
    /// From 0 to about 1.
    pub share: f32,
    /// The samples by which the strongest arrival is later in the microphone than in the reference.
    pub lag: f32,
    /// That arrival's share of all. It is near 1 through a wire, and small through a room.
    pub directness: f32,
    /// The most that any lag explains, with held notes counted in.
    pub steady_share: f32,
}

impl Way {
    /// The least directness of a path whose first arrival stands out.
    const DIRECT_SOUND: f32 = 0.3;
    /// Lags within this of each other are the same arrival.
    pub(super) const SAME_MS: f32 = 0.5;
    /// A share under this shows nothing at all.
    pub(super) const LEAST_SHARE: f32 = 0.005;
    /// The least directness of a wire. A loudspeaker's, a metre away in a dry room, is about 0.6.
    const WIRE: f32 = 0.7;
}

/// One microphone's fits, with the reference channel that does best each way.
#[derive(Clone, Copy, Debug, Default)]
pub struct Explained {
    /// The microphone by the reference, as in an echo.
    pub forward: Way,
    /// The reference by the microphone, as when a talker spills into it.
    pub reverse: Way,
    /// The power that the microphone's sound has in the reference, over its own.
    pub gain: f32,
    /// What the forward fit explains of the reverse one's sound, judged by its strongest arrival.
    /// Where each signal is in the other, the rest of the forward share is a true echo.
    opposed: f32,
}

impl Explained {
    /// The blocks from one to the next.
    pub const BLOCKS: usize = FRAMES * HOP_BLOCKS;
    /// Chance explains less than this.
    const CHANCE: f32 = 0.015;
    /// A steady sound with nothing added explains its source almost as well as the source does it.
    const TIE: f32 = 1.15;
    /// Through a reverberant room, chance sways the two further.
    const DIFFUSE_TIE: f32 = 1.35;
    /// A wire's reverse share is at least this much of its forward one.
    const ALIKE: f32 = 0.95;

    /// Whether one way's share is plainly above the other's.
    pub(super) fn leads(share: f32, other: f32) -> bool {
        share > Self::TIE * other
    }

    /// Positive if the microphone's sound has gone into the reference.
    pub fn spill(&self) -> f32 {
        let is_diffuse = self.reverse.directness <= Way::DIRECT_SOUND;
        let tie = if is_diffuse {
            Self::DIFFUSE_TIE
        } else {
            Self::TIE
        };
        self.reverse.share - tie * self.opposed - Self::CHANCE
    }

    /// Whether the reverse fit has no room in it. That shows a second before it explains much.
    pub fn is_direct(&self) -> bool {
        self.reverse.directness > Way::WIRE && self.reverse.share > Way::LEAST_SHARE
    }

    /// Whether the signals share a sound through a wire, which explains about as much either way.
    pub fn is_wire(&self) -> bool {
        self.is_direct() && self.reverse.share > Self::ALIKE * self.opposed
    }

    /// Positive if the reference's sound has gone into the microphone.
    pub fn echo(&self) -> f32 {
        self.forward.share - Self::TIE * self.reverse.share - Self::CHANCE
    }
}

#[derive(Clone, Copy, Default)]
struct Frame {
    cells: [Cell; CHUNKS],
    powers: [Lanes; CHUNKS],
    /// For when this signal is the target.
    weights: [Lanes; CHUNKS],
}

/// One signal's latest frames.
#[derive(Clone)]
struct Signal {
    frames: Box<[Frame]>,
    newest: usize,
    usual: [Lanes; CHUNKS],
    /// How many of the newest frames are digital silence.
    silent: usize,
    /// How many of them differ from the one before.
    changing: usize,
}

impl Signal {
    fn new(lags: usize) -> Self {
        Self {
            frames: vec![Frame::default(); lags + FRAMES + 1].into(),
            newest: 0,
            usual: Default::default(),
            silent: usize::MAX,
            changing: 0,
        }
    }

    fn index(&self, hops: usize) -> usize {
        (self.newest + hops) % self.frames.len()
    }

    /// Counts from the last frame but one, since a frame's weights depend on the next.
    fn ago(&self, hops: usize) -> &Frame {
        &self.frames[self.index(hops + 1)]
    }

    fn is_silent(&self) -> bool {
        self.silent >= self.frames.len()
    }

    fn push(&mut self, samples: Option<&[f32]>, analyser: &mut Analyser) {
        self.newest = self.index(self.frames.len() - 1);
        let frame = &mut self.frames[self.newest];
        (*frame, self.silent) = (Frame::default(), self.silent.saturating_add(1));
        if let Some(samples) = samples.filter(|samples| samples.iter().any(|&x| x != 0.0)) {
            let spectrum = analyser.analyse(std::iter::once(samples));
            vectorized!(|simd| {
                for chunk in 0..CHUNKS {
                    let cell = spectrum.chunk(simd, chunk);
                    (frame.cells[chunk], frame.powers[chunk]) = (cell.lanes(), cell.power().lanes);
                    (cell.power() + TINY).follow_in(&mut self.usual[chunk], USUAL_SHARE);
                }
            });
            self.silent = 0;
        }
        let [now, before] = [0, 1].map(|hops| bins(&self.frames[self.index(hops)].powers));
        let shared: f32 = now.iter().zip(before).map(|(a, b)| a.min(*b)).sum();
        let changes = shared < STEADY * 0.5 * (sum(now) + sum(before));
        self.changing = if changes {
            self.changing.saturating_add(1)
        } else {
            0
        };
        // Digital silence is a gate or a mute, and keeps its weights of zero.
        if self.ago(0).powers.iter().any(|powers| sum(&powers.0) > 0.0) {
            self.frames[self.index(1)].weights = self.weights();
        }
    }

    /// The inverse of the power around each cell of the last frame but one.
    fn weights(&self) -> [Lanes; CHUNKS] {
        let [next, own, before] = [0, 1, 2].map(|hops| bins(&self.frames[self.index(hops)].powers));
        let mut powers = [0.0; CHUNKS * LANES + 2];
        for (bin, power) in powers[1..][..own.len()].iter_mut().enumerate() {
            *power = own[bin] + 0.5 * (next[bin] + before[bin]);
        }
        // No cell is taken for quieter than 40 dB under its bin, or 60 dB under the band.
        let usual = bins(&self.usual);
        let least = 1e-6 * sum(usual) / usual.len() as f32 + TINY;
        let weight = |bin: usize| 1.0 / (sum(&powers[bin..bin + 3]) + 1e-4 * usual[bin] + least);
        bytemuck::cast(std::array::from_fn::<f32, { CHUNKS * LANES }, _>(weight))
    }

    fn clear(&mut self) {
        self.frames.fill(Frame::default());
        (self.usual, self.silent, self.changing) = (Default::default(), usize::MAX, 0);
    }
}

/// The weighted sums of one way, at one lag.
#[derive(Clone, Copy, Default)]
struct Fit {
    /// The target times the source's conjugate, and the energies of both.
    cross: [Cell; CHUNKS],
    source: [Lanes; CHUNKS],
    target: [Lanes; CHUNKS],
    /// The mean over the bins of the fall in the target's power, over its power before and after.
    explained: f32,
}

impl Fit {
    /// Judges the gains on new frames, and then fits them to those too.
    fn update(&mut self, sources: [&Frame; FRAMES], targets: [&Frame; FRAMES]) {
        let explained = vectorized!(|simd| {
            let mut explained = simd.zero();
            for chunk in 0..CHUNKS {
                let (mut cross, [mut source, mut target]) =
                    (Complex::new(simd, TINY, TINY), [simd.load(TINY); 2]);
                for (from, to) in sources.iter().zip(targets) {
                    let weight = to.weights[chunk];
                    let weighted = Complex::load(simd, to.cells[chunk]).scaled(weight);
                    cross = cross.plus_conjugate(weighted, Complex::load(simd, from.cells[chunk]));
                    source = source.plus(from.powers[chunk], weight);
                    target = target.plus(to.powers[chunk], weight);
                }
                let (old_cross, old_source, old_target) = (
                    Complex::load(simd, self.cross[chunk]),
                    simd.load(self.source[chunk]) + TINY,
                    simd.load(self.target[chunk]),
                );
                // The 2 shrinks a gain that rests on few frames.
                let gain = old_cross.scaled(old_target / ((old_target + 2.0) * old_source));
                let fall = (gain.dot(cross) * 2.0).minus(gain.power(), source);
                explained += fall / ((target * 2.0 - fall).max(0.0) + 0.1 * FRAMES as f32);
                let coherent = gain.dot(old_cross);
                let share = (coherent + TINY) / (coherent + TINY).plus(old_target, LEAST_COHERENCE);
                let keep = share.sqrt().sqrt() * KEPT;
                self.cross[chunk] = cross.plus_scaled(old_cross, keep).lanes();
                self.source[chunk] = source.plus(old_source, keep).lanes;
                self.target[chunk] = target.plus(old_target, keep).lanes;
            }
            explained.sum() / (CHUNKS * LANES) as f32
        });
        smooth(&mut self.explained, explained + TINY, NEWEST_SHARE);
    }

    /// The power that the gains give a source of its `usual` spectrum, over the source's own.
    fn power_gain(&self, usual: &[Lanes; CHUNKS]) -> f32 {
        vectorized!(|simd| {
            let mut total = simd.zero();
            for (chunk, &usual) in usual.iter().enumerate() {
                let inverse = (simd.load(self.source[chunk]) + TINY).inverse();
                let gain = Complex::load(simd, self.cross[chunk]).scaled(inverse);
                total = total.plus(gain.power(), usual);
            }
            total.sum() / (sum(bins(usual)) + TINY)
        })
    }

    /// The strength of each arrival, up to a hop after this fit's lag and then up to a hop before it.
    fn arrivals<'a>(&self, spectrum: &mut Spectrum, transform: &'a mut Transform) -> &'a [f32] {
        vectorized!(|simd| {
            for chunk in 0..CHUNKS {
                let energies = simd.load(self.source[chunk]) * self.target[chunk];
                let scale = (energies + TINY).sqrt().inverse();
                spectrum.set_chunk(chunk, Complex::load(simd, self.cross[chunk]).scaled(scale));
            }
        });
        transform.inverse(spectrum)
    }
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

fn bins(chunks: &[Lanes; CHUNKS]) -> &[f32] {
    bytemuck::cast_slice(chunks)
}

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
            microphones: vec![Signal::new(EARLY_LAGS); format.microphones()].into(),
            references: vec![Signal::new(LAGS - EARLY_LAGS); format.references()].into(),
            fits: vec![[[Fit::default(); LAGS]; 2]; pairs].into(),
            results: vec![Explained::default(); format.microphones()].into(),
            blocks: 0,
            spectrum: Spectrum::new(2 * Self::BINS),
            transform: Transform::new(2 * Self::BINS),
        }
    }

    /// The samples that each ring must hold.
    pub fn frame(&self) -> usize {
        self.analyser.size()
    }

    /// Takes the block that the rings end with, leaving out the reference channels that are
    /// `merged`. Gives the microphones whose turn it was.
    pub fn update(
        &mut self,
        microphones: &[Ring],
        references: &[Ring],
        merged: &[bool],
    ) -> impl Iterator<Item = (usize, Explained)> {
        self.blocks = self.blocks.wrapping_add(1);
        let size = self.frame();
        if self.blocks.is_multiple_of(HOP_BLOCKS) {
            for (signal, ring) in self.microphones.iter_mut().zip(microphones) {
                signal.push(Some(ring.latest(size)), &mut self.analyser);
            }
            for ((signal, ring), merged) in self.references.iter_mut().zip(references).zip(merged) {
                signal.push((!merged).then(|| ring.latest(size)), &mut self.analyser);
            }
        }
        // The microphones take turns, to spread the work.
        let phase = self.blocks.wrapping_sub(1) % Explained::BLOCKS;
        let first = |phase: usize| (phase * microphones.len()).div_ceil(Explained::BLOCKS);
        let due = first(phase)..first(phase + 1);
        for microphone in due.clone() {
            self.results[microphone] = Explained::default();
            (0..references.len()).for_each(|channel| self.fit(microphone, channel));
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
            let heard = std::array::from_fn(|n| heard.ago(n + EARLY_LAGS.saturating_sub(lag)));
            let played = std::array::from_fn(|n| played.ago(n + lag.saturating_sub(EARLY_LAGS)));
            forward[lag].update(played, heard);
            reverse[LAGS - 1 - lag].update(heard, played);
        }
        let (total, size) = (&mut self.results[microphone], self.transform.size());
        let (hop, samples) = (size / 2, (HOP_BLOCKS * self.format.block()) as f32);
        let ways = [
            (&mut total.forward, &*forward),
            (&mut total.reverse, &*reverse),
        ];
        for ((way, fits), is_reverse) in ways.into_iter().zip([false, true]) {
            let (best, share) = onset(fits);
            way.steady_share =
                (fits.iter()).fold(way.steady_share, |most, fit| most.max(fit.explained));
            if is_reverse && share > 0.0 {
                total.gain += fits[best].power_gain(&heard.usual);
            }
            if share <= way.share {
                continue;
            }
            let arrivals = fits[best].arrivals(&mut self.spectrum, &mut self.transform);
            let peak = (0..size).max_by(|&a, &b| arrivals[a].abs().total_cmp(&arrivals[b].abs()));
            let (peak, height) = peak.map_or((0, 0.0), |peak| (peak, arrivals[peak].powi(2)));
            // The bins fill only part of the transform, which spreads an arrival over its samples.
            way.directness =
                height / (energy(arrivals) + TINY) * hop as f32 / (CHUNKS * LANES) as f32;
            let hops = best as f32 + ((peak + hop) % size) as f32 / hop as f32 - 1.0;
            let hops = if is_reverse {
                (LAGS - 1) as f32 - hops
            } else {
                hops
            };
            (way.share, way.lag) = (share, (hops - EARLY_LAGS as f32) * samples);
            if is_reverse {
                let other =
                    forward[LAGS - 1 - best].arrivals(&mut self.spectrum, &mut self.transform);
                total.opposed = share * other[(size - peak) % size].powi(2) / (height + TINY);
            }
        }
    }

    /// Whether a microphone's spectrum has changed in each of its last hops, as no held note's does.
    pub fn is_changing(&self, microphone: usize) -> bool {
        self.microphones[microphone].changing >= CHANGING_HOPS
    }

    /// Forgets the signals and the fits.
    pub fn clear(&mut self) {
        (self.microphones.iter_mut().chain(&mut self.references)).for_each(Signal::clear);
        (self.fits.as_flattened_mut().as_flattened_mut()).fill(Fit::default());
        self.blocks = 0;
    }
}
