//! The reference, analysed once for all microphones.

use super::excitation::Excitation;
use super::kernel::BATCH;
use super::layout::Layout;
use super::reference_channel::ReferenceChannel;
use super::scratch::Scratch;
use super::spectra::Spectra;
use crate::source::Source;
use crate::subtractor::history::History;

pub(super) struct Reference {
    pub channels: Box<[ReferenceChannel]>,
    /// Counts the blocks, and wraps around.
    blocks: usize,
    /// The blocks from the origin to the end of the longest filter.
    reach: usize,
    /// One for each microphone, of which only those that `shared` names are kept up.
    excitations: Box<[Excitation]>,
    /// For each microphone, the first one with the same sources.
    shared: Box<[usize]>,
}

/// What one microphone's filters see of the [`Reference`].
#[derive(Clone, Copy)]
pub(super) struct ReferenceView<'a> {
    pub channels: &'a [ReferenceChannel],
    pub blocks: usize,
    pub excitation: &'a Excitation,
}

impl ReferenceView<'_> {
    /// The block's duration, times the reference's activity.
    pub fn active_seconds(&self, layout: &Layout) -> f32 {
        self.excitation.activity * layout.format.block_seconds()
    }
}

impl Reference {
    pub fn new(layout: &Layout) -> Self {
        let channel = |_| ReferenceChannel {
            spectra: Spectra::new(layout.chunks(), layout.most_reach() + BATCH),
            silent: true,
            offset: 0.0,
        };
        let microphones = layout.format.microphones();
        Self {
            channels: (0..layout.format.references()).map(channel).collect(),
            blocks: 0,
            reach: 0,
            excitations: (0..microphones).map(|_| Excitation::new(layout)).collect(),
            shared: vec![0; microphones].into(),
        }
    }

    pub fn view(&self, microphone: usize) -> ReferenceView<'_> {
        ReferenceView {
            channels: &self.channels,
            blocks: self.blocks,
            excitation: &self.excitations[self.shared[microphone]],
        }
    }

    pub fn is_silent(&self) -> bool {
        self.channels.iter().all(|channel| channel.silent)
    }

    pub fn reach(&self) -> usize {
        self.reach
    }

    pub fn set_reach(&mut self, reach: usize) {
        self.reach = reach;
        (self.channels.iter_mut()).for_each(|channel| channel.spectra.extend(reach + BATCH));
    }

    /// Takes every microphone's sources, after any of them has changed.
    pub fn set_sources(&mut self, sources: impl Iterator<Item = impl Iterator<Item = Source>>) {
        for (microphone, sources) in sources.enumerate() {
            let (earlier, later) = self.excitations.split_at_mut(microphone);
            let own = &mut later[0];
            if let Some(shared) = earlier.get(self.shared[microphone]) {
                own.copy_levels_from(shared);
            }
            own.sources.clear();
            own.sources.extend(sources);
            let same = (earlier.iter()).position(|other| other.sources == own.sources);
            self.shared[microphone] = same.unwrap_or(microphone);
        }
    }

    /// Takes in the block that `history` ends with.
    pub fn advance(&mut self, history: &History, layout: &Layout, transforms: &mut Scratch) {
        self.blocks = self.blocks.wrapping_add(1);
        let reach = (self.reach + BATCH + 2) * layout.block + 1 - history.lead;
        for (index, channel) in self.channels.iter_mut().enumerate() {
            channel.silent = history.is_silent(index, reach);
            if history.is_silent(index, layout.block) {
                channel.offset = 0.0;
            }
            if channel.silent {
                channel.spectra.valid = self.reach + BATCH;
            } else {
                let frame = history.leading(index, 2 * layout.block + 1);
                channel.push(frame, layout, transforms);
            }
        }
        for (microphone, excitation) in self.excitations.iter_mut().enumerate() {
            if self.shared[microphone] == microphone {
                excitation.advance(&self.channels, layout);
            }
        }
    }

    /// Analyses `history` again, for every partition. Older frames serve only the errors that wait
    /// for their batch, which must be dropped.
    pub fn rebuild(&mut self, history: &History, layout: &Layout, transforms: &mut Scratch) {
        let length = (self.reach + 1) * layout.block + 1;
        for (index, channel) in self.channels.iter_mut().enumerate() {
            (channel.spectra.valid, channel.spectra.lead) = (0, history.lead / layout.block);
            channel.silent = history.is_silent(index, length - history.lead);
            if channel.silent {
                channel.offset = 0.0;
            } else {
                let frames = history.leading(index, length).windows(2 * layout.block + 1);
                for frame in frames.step_by(layout.block) {
                    channel.push(frame, layout, transforms);
                }
            }
            channel.spectra.extend(self.reach + BATCH);
        }
        if self.is_silent() {
            self.excitations.iter_mut().for_each(Excitation::silence);
        }
    }

    pub fn reset(&mut self) {
        self.blocks = 0;
        for excitation in &mut self.excitations {
            (excitation.usual_power, excitation.loudest_power) = (0.0, 0.0);
        }
    }

    /// The room was learnt elsewhere, from a programme and not from dither.
    pub fn assume_programme(&mut self) {
        (self.excitations.iter_mut()).for_each(|excitation| excitation.loudest_power = 1.0);
    }

    pub fn copy_level_from(&mut self, other: &Self) {
        for (microphone, excitation) in self.excitations.iter_mut().enumerate() {
            excitation.copy_levels_from(other.view(microphone).excitation);
        }
        for (channel, other) in self.channels.iter_mut().zip(&other.channels) {
            channel.offset = other.offset;
        }
    }
}
