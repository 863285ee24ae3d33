//! The audio that the Kalman filter has seen since the last job.

use std::sync::Arc;

use anecho_dsp::floats::{Floats, zeros};

use crate::Format;
use crate::alignment::SPARE_PATHS;
use crate::refined_filter::RefinedFilter;
use crate::reports::{EchoReport, FilterBlock, FilterReport};
use crate::source::Source;

/// Room for a job that comes back this late. After that the recording starts again.
const CAPACITY_SECONDS: f32 = 2.0;
/// The reference's activity some 40 dB under its usual level.
const PLAYING: f32 = 0.003;

pub(super) struct Recording {
    block: usize,
    pub blocks: usize,
    /// Whether it goes on from the recording before.
    pub is_continuous: bool,
    /// After delay, drift and distortion.
    pub references: Box<[Floats]>,
    /// By block.
    pub origins: Box<[isize]>,
    pub microphones: Box<[RecordedMicrophone]>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct BlockFlags {
    /// Whether the block may be learnt from.
    pub is_usable: bool,
    /// Whether the reference plays. A pause must not make the solver forget.
    pub is_playing: bool,
    /// Whether the echo state found the path to change in it.
    pub has_changed: bool,
    /// Whether the refined filter was heard.
    pub is_refined: bool,
}

pub(super) struct RecordedMicrophone {
    pub samples: Floats,
    /// What the Kalman filter left.
    pub errors: Floats,
    pub flags: Box<[BlockFlags]>,
    pub sources: Vec<Source>,
    /// The refined filter in force and its generation, for a new solver to start from. Only the
    /// worker takes it out, since that may free it.
    pub filter: Option<(u32, Arc<RefinedFilter>)>,
}

impl Recording {
    pub fn new(format: Format) -> Self {
        let (block, blocks) = (format.block(), format.blocks(CAPACITY_SECONDS));
        let microphone = |_| RecordedMicrophone {
            samples: zeros(blocks * block),
            errors: zeros(blocks * block),
            flags: vec![BlockFlags::default(); blocks].into(),
            sources: Vec::with_capacity(format.references() + SPARE_PATHS),
            filter: None,
        };
        Self {
            block,
            blocks: 0,
            is_continuous: false,
            origins: vec![0; blocks].into(),
            references: (0..format.references())
                .map(|_| zeros(blocks * block))
                .collect(),
            microphones: (0..format.microphones()).map(microphone).collect(),
        }
    }

    pub fn restart(&mut self) {
        (self.blocks, self.is_continuous) = (0, false);
    }

    pub fn push<'a>(
        &mut self,
        origin: isize,
        references: impl Iterator<Item = &'a [f32]>,
        microphones: impl Iterator<Item = FilterBlock<'a>>,
        filters: &[FilterReport],
        echoes: &[EchoReport],
    ) {
        if self.blocks * self.block == self.references[0].len() {
            self.restart();
        }
        self.origins[self.blocks] = origin;
        let span = self.blocks * self.block..(self.blocks + 1) * self.block;
        for (recorded, samples) in self.references.iter_mut().zip(references) {
            recorded[span.clone()].copy_from_slice(samples);
        }
        for (index, (recorded, block)) in self.microphones.iter_mut().zip(microphones).enumerate() {
            recorded.samples[span.clone()].copy_from_slice(block.microphone);
            let signals = block.microphone.iter().zip(block.estimate);
            for (error, (heard, echo)) in recorded.errors[span.clone()].iter_mut().zip(signals) {
                *error = heard - echo;
            }
            let is_clipped =
                (block.rail).is_some_and(|rail| block.microphone.iter().any(|x| x.abs() >= rail));
            let (filter, echo) = (&filters[index], &echoes[index]);
            // An echo that has just vanished was switched off, which says nothing of the room.
            let is_off = filter.has_saved_path && !echo.proven;
            recorded.flags[self.blocks] = BlockFlags {
                is_usable: filter.active && !is_clipped && !echo.talk.cross_talk && !is_off,
                is_playing: filter.activity > PLAYING,
                has_changed: echo.change.is_some_and(|change| change.is_real()),
                is_refined: filter.is_refined,
            };
        }
        self.blocks += 1;
    }
}
