//! The worker's copy of the last seconds of audio.

use super::recording::{BlockFlags, Recording};
use crate::Format;

/// Unbroken audio. Positions count samples from the start of the first recording.
pub(super) struct Audio {
    block: usize,
    /// The positions of the first sample that is held, and of the last gap.
    pub start: usize,
    pub since: usize,
    pub references: Vec<Vec<f32>>,
    pub microphones: Vec<MicrophoneAudio>,
}

#[derive(Clone, Default)]
pub(super) struct MicrophoneAudio {
    pub samples: Vec<f32>,
    pub errors: Vec<f32>,
    flags: Vec<BlockFlags>,
}

impl Audio {
    pub fn new(format: Format) -> Self {
        Self {
            block: format.block(),
            start: 0,
            since: 0,
            references: vec![Vec::new(); format.references()],
            microphones: vec![MicrophoneAudio::default(); format.microphones()],
        }
    }

    pub fn end(&self) -> usize {
        self.start + self.references[0].len()
    }

    /// Adds a recording, and returns the position of its start. Before that, `kept` samples stay.
    pub fn append(&mut self, recording: &Recording, kept: usize) -> usize {
        let (position, held) = (self.end(), self.references[0].len());
        let kept = if recording.is_continuous { kept } else { 0 };
        let dropped = held.saturating_sub(kept) / self.block * self.block;
        self.start += dropped;
        if !recording.is_continuous {
            self.since = position;
        }
        let length = recording.blocks * self.block;
        let slide = |held: &mut Vec<f32>, new: &[f32]| {
            held.drain(..dropped);
            held.extend_from_slice(&new[..length]);
            // A solver wants many seconds while it reweights its frames, and few after that.
            held.shrink_to(2 * held.len());
        };
        for (held, new) in self.references.iter_mut().zip(&recording.references) {
            slide(held, new);
        }
        for (held, new) in self.microphones.iter_mut().zip(&recording.microphones) {
            slide(&mut held.samples, &new.samples);
            slide(&mut held.errors, &new.errors);
            held.flags.drain(..dropped / self.block);
            held.flags.extend_from_slice(&new.flags[..recording.blocks]);
        }
        position
    }

    /// `count` samples of a reference channel from `position` on, unless they are not all held.
    pub fn reference(&self, channel: usize, position: isize, count: usize) -> Option<&[f32]> {
        let first = usize::try_from(position - self.start as isize).ok()?;
        self.references[channel].get(first..first + count)
    }

    /// A stretch is usable if all of it is, and plays if any of it does.
    pub fn flags(&self, microphone: usize, position: usize, count: usize) -> BlockFlags {
        let first = position - self.start;
        let blocks = first / self.block..(first + count).div_ceil(self.block);
        let flags = &self.microphones[microphone].flags[blocks];
        BlockFlags {
            is_usable: flags.iter().all(|flags| flags.is_usable),
            is_playing: flags.iter().any(|flags| flags.is_playing),
        }
    }
}
