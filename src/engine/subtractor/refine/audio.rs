//! The worker's copy of the last seconds of audio.

use super::recording::Recording;
use crate::engine::Format;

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
    /// By block.
    usable: Vec<bool>,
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
        };
        for (held, new) in self.references.iter_mut().zip(&recording.references) {
            slide(held, new);
        }
        for (held, new) in self.microphones.iter_mut().zip(&recording.microphones) {
            slide(&mut held.samples, &new.samples);
            slide(&mut held.errors, &new.errors);
            held.usable.drain(..dropped / self.block);
            held.usable
                .extend_from_slice(&new.usable[..recording.blocks]);
        }
        position
    }

    /// `count` samples of a reference channel from `position` on, unless they are not all held.
    pub fn reference(&self, channel: usize, position: isize, count: usize) -> Option<&[f32]> {
        let first = usize::try_from(position - self.start as isize).ok()?;
        self.references[channel].get(first..first + count)
    }

    pub fn is_usable(&self, microphone: usize, position: usize, count: usize) -> bool {
        let first = position - self.start;
        let blocks = first / self.block..(first + count).div_ceil(self.block);
        self.microphones[microphone].usable[blocks]
            .iter()
            .all(|&usable| usable)
    }
}
