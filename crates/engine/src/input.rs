//! The way in: makes every sample safe, remembers the past, and notes levels and clipping.

use anecho_dsp::floats::{Floats, zeros};
use anecho_dsp::level::smooth;
use anecho_dsp::ring::Ring;
use anecho_dsp::simd::{energy, larger, peak, smaller, vectorized};

use super::alignment::LEAD_MS;
use super::analyser::ReferenceFrames;
use super::{DELAY_MS, Format, LOOKAHEAD_MS, TAIL_MS};

/// +36 dBFS. Anything louder is a fault, and its square would soon overflow.
pub const LOUDEST: f32 = 64.0;
/// -200 dBFS. Anything quieter is silence, and its square would be denormal.
const QUIETEST: f32 = 1e-10;
/// The time constant of the level meters.
pub(crate) const LEVEL_SECONDS: f32 = 0.1;
/// How long one clipped block shows.
const CLIPPING_SECONDS: f32 = 2.0;
/// Filters after the clipping leave ripple on the flat tops, down to this share of their peak.
const RAIL: f32 = 0.97;
/// -80 dBFS. A reference below this is dither or a noise floor, not a programme.
pub(crate) const SILENT_REFERENCE_POWER: f32 = 1e-8;
/// A pause in the reference longer than this is reported.
const NO_REFERENCE_SECONDS: f32 = 5.0;
/// What the delay search and the recall of a saved path look back on, beyond delay and tail.
const LOOK_BACK_MS: f32 = 320.0;

pub(crate) struct Input {
    format: Format,
    pub microphones: Box<[Ring]>,
    pub references: Box<[Ring]>,
    pub frames: ReferenceFrames,
    /// Estimates of the microphones' echoes from outside, if any are given.
    pub estimates: Box<[Ring]>,
    /// For each reference channel, whether it has equalled the first since the input was cleared.
    pub same_as_first: Box<[bool]>,
    pub microphone_powers: Floats,
    reference_powers: Floats,
    /// For how many more blocks each microphone counts as clipping, and at what level.
    clipping: Box<[(usize, f32)]>,
    silent_reference_blocks: usize,
    scratch: Floats,
}

impl Input {
    pub fn new(format: Format) -> Self {
        let microphone_ms = LOOKAHEAD_MS.end() + LOOK_BACK_MS;
        // The filters' common delay, and then a later arrival's own.
        let reference_ms = microphone_ms + 2.0 * DELAY_MS.end() + LEAD_MS + TAIL_MS.end();
        let rings = |count, ms| (0..count).map(|_| Ring::new(format.samples(ms))).collect();
        Self {
            format,
            microphones: rings(format.microphones(), microphone_ms),
            references: rings(format.references(), reference_ms),
            frames: ReferenceFrames::new(format),
            estimates: Box::default(),
            same_as_first: vec![true; format.references()].into(),
            microphone_powers: zeros(format.microphones()),
            reference_powers: zeros(format.references()),
            clipping: vec![(0, 0.0); format.microphones()].into(),
            silent_reference_blocks: usize::MAX,
            scratch: zeros(format.block()),
        }
    }

    /// Takes `count` samples, at most a block. What `samples` lacks of them is silence.
    pub fn push_microphone(&mut self, index: usize, samples: &[f32], count: usize) {
        self.microphones[index].push(sanitize(samples, &mut self.scratch[..count]));
    }

    /// As `push_microphone`. The first channel comes first.
    pub fn push_reference(&mut self, index: usize, samples: &[f32], count: usize) {
        let samples = sanitize(samples, &mut self.scratch[..count]);
        self.same_as_first[index] &= index == 0 || samples == self.references[0].latest(count);
        self.references[index].push(samples);
    }

    /// As `push_microphone`. The first call allocates.
    pub fn push_estimate(&mut self, index: usize, samples: &[f32], count: usize) {
        if self.estimates.is_empty() {
            let rings = self
                .microphones
                .iter()
                .map(|ring| Ring::new(ring.capacity()));
            self.estimates = rings.collect();
        }
        self.estimates[index].push(sanitize(samples, &mut self.scratch[..count]));
    }

    /// Meters the block that has just been completed.
    pub fn end_block(&mut self) {
        let (block, share) = (self.format.block(), self.format.smoothing(LEVEL_SECONDS));
        let powers = self
            .microphone_powers
            .iter_mut()
            .chain(&mut self.reference_powers);
        for (power, ring) in powers.zip(self.microphones.iter().chain(&self.references)) {
            smooth(power, energy(ring.latest(block)) / block as f32, share);
        }
        for ((blocks, level), ring) in self.clipping.iter_mut().zip(&self.microphones) {
            *blocks = blocks.saturating_sub(1);
            if let Some(rail) = clipping_level(ring.latest(block)) {
                (*blocks, *level) = (self.format.blocks(CLIPPING_SECONDS), rail);
            }
        }
        self.silent_reference_blocks = if self.reference_power() > SILENT_REFERENCE_POWER {
            0
        } else {
            self.silent_reference_blocks.saturating_add(1)
        };
    }

    /// The loudest reference channel's power.
    pub fn reference_power(&self) -> f32 {
        self.reference_powers.iter().copied().fold(0.0, f32::max)
    }

    pub fn has_no_reference(&self) -> bool {
        self.silent_reference_blocks > self.format.blocks(NO_REFERENCE_SECONDS)
    }

    /// The level from which a microphone's samples are clipped, while it clips.
    pub fn rail(&self, microphone: usize) -> Option<f32> {
        let (blocks, level) = self.clipping[microphone];
        (blocks > 0).then_some(RAIL * level)
    }

    /// Follows a block's last push, before any stage sees it.
    pub fn analyse_block(&mut self) {
        self.frames.advance(&self.references);
    }

    pub fn clear(&mut self) {
        (self.microphones.iter_mut().chain(&mut self.references)).for_each(Ring::clear);
        self.estimates.iter_mut().for_each(Ring::clear);
        self.frames.clear();
        self.same_as_first.fill(true);
        self.microphone_powers.fill(0.0);
        self.reference_powers.fill(0.0);
        self.clipping.fill((0, 0.0));
        self.silent_reference_blocks = usize::MAX;
    }
}

/// Fills `safe` from `samples`, with silence for NaN, infinity and whatever is missing.
fn sanitize<'a>(samples: &[f32], safe: &'a mut [f32]) -> &'a [f32] {
    vectorized!({
        for (safe, &sample) in safe.iter_mut().zip(samples) {
            let usable = (QUIETEST..f32::INFINITY).contains(&sample.abs());
            let limited = larger(smaller(sample, LOUDEST), -LOUDEST);
            *safe = if usable { limited } else { 0.0 };
        }
    });
    let given = samples.len().min(safe.len());
    safe[given..].fill(0.0);
    safe
}

/// A converter's clipping leaves samples at full scale; clipping before a gain stage leaves runs
/// of one loud value. Floats that pass through full scale on their way beyond it are neither.
fn clipping_level(block: &[f32]) -> Option<f32> {
    let [at_full_scale, repeated] = vectorized!({
        let mut counts = [0_u32; 2];
        for (now, before) in block[1..].iter().zip(block) {
            counts[0] += u32::from((0.998..=1.0).contains(&now.abs()));
            counts[1] += u32::from((now == before) & (now.abs() > 0.25));
        }
        counts
    });
    let level = (at_full_scale.max(repeated) >= 3).then(|| peak(block))?;
    (repeated >= 3 || RAIL * level <= 1.0).then_some(level)
}
