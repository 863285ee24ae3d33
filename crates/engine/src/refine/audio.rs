//! The worker's copy of the last seconds of audio.
//!
//! Positions count samples from the start of the first recording, and frame n starts n hops after
//! that. A block of the reference lies its origin before the microphones' block. So when the
//! filters are moved, the echo stays at the same lag here, and all that was learnt still holds.

use std::ops::Range;

use anecho_dsp::least_squares::Cell;
use anecho_dsp::simd::energy;

use super::recording::{BlockFlags, Recording};
use super::scratch::Scratch;
use super::stretch::Stretch;
use crate::Format;

pub(super) struct Audio {
    block: usize,
    /// The positions of the last gap, and of the end.
    pub since: isize,
    pub end: isize,
    /// That of the last block.
    pub origin: isize,
    pub references: Vec<ReferenceAudio>,
    pub microphones: Vec<MicrophoneAudio>,
    /// The reference's energy in the last recording, and in all before it.
    pub played: [f32; 2],
}

#[derive(Clone, Default)]
pub(super) struct ReferenceAudio {
    pub samples: Stretch<f32>,
    /// By vector of bins. Empty until the channel has something of its own to tell.
    pub frames: Vec<Stretch<Cell>>,
    sounds: bool,
    differs_from_first: bool,
    /// Whether it repeated the first channel until it got its frames.
    pub was_duplicate: bool,
}

#[derive(Clone, Default)]
pub(super) struct MicrophoneAudio {
    pub samples: Stretch<f32>,
    /// What the Kalman filter left.
    pub errors: Stretch<f32>,
    flags: Stretch<BlockFlags>,
}

impl Audio {
    pub fn new(format: Format) -> Self {
        Self {
            block: format.block(),
            since: 0,
            end: 0,
            origin: 0,
            references: vec![ReferenceAudio::default(); format.references()],
            microphones: vec![MicrophoneAudio::default(); format.microphones()],
            played: [0.0; 2],
        }
    }

    /// Adds a recording. Of the microphones' past, what lies from the position `kept` on stays.
    pub fn append(&mut self, recording: &Recording, kept: isize, scratch: &mut Scratch) {
        let (block, length) = (self.block, recording.blocks * self.block);
        if !recording.is_continuous {
            self.since = self.end;
        }
        for (held, new) in self.microphones.iter_mut().zip(&recording.microphones) {
            held.samples.keep_from(kept);
            held.samples.extend(&new.samples[..length]);
            held.errors.keep_from(kept);
            held.errors.extend(&new.errors[..length]);
            held.flags.keep_from(kept / block as isize);
            held.flags.extend(&new.flags[..recording.blocks]);
        }
        let origins = &recording.origins[..recording.blocks];
        let positions = (self.end..)
            .step_by(block)
            .zip(origins)
            .map(|(at, origin)| at - origin);
        self.origin = origins.last().copied().unwrap_or(self.origin);
        self.played = [0.0, self.played[0] + self.played[1]];
        for (index, (held, new)) in self
            .references
            .iter_mut()
            .zip(&recording.references)
            .enumerate()
        {
            let new = &new[..length];
            for (position, samples) in positions.clone().zip(new.chunks(block)) {
                held.samples.end_at(position);
                held.samples.extend(samples);
            }
            let was_duplicate = held.sounds && !held.differs_from_first;
            self.played[0] += energy(new);
            held.sounds |= energy(new) > 0.0;
            held.differs_from_first |= index == 0 || *new != recording.references[0][..length];
            if held.frames.is_empty() && held.sounds && held.differs_from_first {
                (held.frames, held.was_duplicate) =
                    (vec![Stretch::default(); scratch.chunks], was_duplicate);
            }
            let first = kept - self.origin - scratch.reach();
            held.follow(
                first,
                positions.clone().min().unwrap_or(isize::MAX),
                scratch,
            );
        }
        self.end += length as isize;
    }

    /// The channels that the echo is modelled from.
    pub fn channels(&self) -> Vec<usize> {
        (0..self.references.len())
            .filter(|&index| !self.references[index].frames.is_empty())
            .collect()
    }

    /// A span of samples is usable if all of it is.
    pub fn flags(&self, microphone: usize, span: Range<isize>) -> BlockFlags {
        let block = self.block as isize;
        let flags = self.microphones[microphone]
            .flags
            .get(span.start / block..span.end / block);
        BlockFlags {
            is_usable: flags.iter().all(|flags| flags.is_usable),
            is_playing: flags.iter().any(|flags| flags.is_playing),
            has_changed: flags.iter().any(|flags| flags.has_changed),
            is_refined: flags.iter().all(|flags| flags.is_refined),
        }
    }
}

impl ReferenceAudio {
    /// Holds the samples and their frames from the position `first` on. Those from `written` on are new.
    fn follow(&mut self, first: isize, written: isize, scratch: &mut Scratch) {
        self.samples.keep_from(first);
        let Some(known) = self.frames.first().map(Stretch::span) else {
            return;
        };
        let (hop, size) = (scratch.hop(), scratch.frames.size() as isize);
        let first = first.div_euclid(hop) + 1;
        let valid = if known.is_empty() {
            first
        } else {
            known.end.min(scratch.frames_before(written)).max(first)
        };
        for frames in &mut self.frames {
            frames.keep_from(first);
            frames.end_at(valid);
        }
        for frame in valid..scratch.frames_before(self.samples.span().end) {
            let cells = scratch
                .frames
                .cells(self.samples.get(frame * hop..frame * hop + size));
            for (frames, cell) in self.frames.iter_mut().zip(cells) {
                frames.extend(&[cell]);
            }
        }
    }
}
