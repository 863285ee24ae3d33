//! The audio that the Kalman filter has seen since the last job.

use anecho_dsp::floats::{Floats, zeros};

use crate::Format;
use crate::alignment::SPARE_PATHS;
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
    pub microphones: Box<[RecordedMicrophone]>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct BlockFlags {
    /// Whether the block may be learnt from.
    pub is_usable: bool,
    /// Whether the reference plays. A pause must not make the solver forget.
    pub is_playing: bool,
}

pub(super) struct RecordedMicrophone {
    pub samples: Floats,
    /// What the Kalman filter left.
    pub errors: Floats,
    pub flags: Box<[BlockFlags]>,
    /// The last block's epoch, and the block in which that began if it did here.
    pub epoch: u32,
    pub epoch_start: usize,
    pub sources: Vec<Source>,
}

impl Recording {
    pub fn new(format: Format) -> Self {
        let (block, blocks) = (format.block(), format.blocks(CAPACITY_SECONDS));
        let microphone = |_| RecordedMicrophone {
            samples: zeros(blocks * block),
            errors: zeros(blocks * block),
            flags: vec![BlockFlags::default(); blocks].into(),
            epoch: 0,
            epoch_start: 0,
            sources: Vec::with_capacity(format.references() + SPARE_PATHS),
        };
        Self {
            block,
            blocks: 0,
            is_continuous: false,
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
        references: impl Iterator<Item = &'a [f32]>,
        microphones: impl Iterator<Item = FilterBlock<'a>>,
        filters: &[FilterReport],
        echoes: &[EchoReport],
    ) {
        if self.blocks * self.block == self.references[0].len() {
            self.restart();
        }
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
            recorded.flags[self.blocks] = BlockFlags {
                is_usable: filters[index].active && !is_clipped && !echoes[index].talk.cross_talk,
                is_playing: filters[index].activity > PLAYING,
            };
            if self.blocks == 0 || block.epoch != recorded.epoch {
                (recorded.epoch, recorded.epoch_start) = (block.epoch, self.blocks);
            }
        }
        self.blocks += 1;
    }
}
