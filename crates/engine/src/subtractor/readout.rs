//! What the subtractor tells the other stages.

use super::stage::Subtractor;
use crate::powers::Powers;
use crate::reports::{EchoSpectra, FilterBlock, FilterReport, SavedPath};
use crate::source::Source;
use crate::{CancellerSettings, Certainty, Format, MAX_REFERENCES};

/// The last block.
impl Subtractor {
    /// By microphone.
    pub fn reports(&self) -> &[FilterReport] {
        &self.reports
    }

    /// The microphone less its echo, valid up to the end of the last span.
    pub fn output(&self, microphone: usize) -> &[f32] {
        &self.microphones[microphone].output
    }

    /// Whether a microphone's estimate was given from outside.
    pub fn is_given(&self, microphone: usize) -> bool {
        let microphone = &self.microphones[microphone];
        microphone.is_given && microphone.powers.estimate > 0.0
    }

    /// A microphone's block, and the estimate that is heard.
    pub fn heard_signals(&self, microphone: usize) -> [&[f32]; 2] {
        let heard = &self.filters.channels()[microphone].microphone;
        [heard, &self.microphones[microphone].estimate]
    }

    /// The last block's powers, with the estimate that is heard.
    pub fn heard_powers(&self, microphone: usize) -> Powers {
        self.microphones[microphone].powers
    }

    /// The power that was left of the last block by the filter that [`read_room`](Self::read_room)
    /// reads.
    pub fn room_error(&self, microphone: usize) -> f32 {
        if self.filters.has_two_filters() {
            self.reports[microphone].powers.error
        } else {
            self.heard_powers(microphone).error
        }
    }

    /// A microphone's block, its best estimate and the Kalman filter's expectations, unless the
    /// filter is plain.
    pub fn estimate_of(&self, microphone: usize) -> Option<([&[f32]; 2], EchoSpectra<'_>)> {
        let kalman = self.filters.kalman.as_ref()?;
        let channel = &self.filters.kalman_channels[microphone];
        let estimate = match self.filters.chosen {
            Some(_) => &channel.echo,
            None => &self.microphones[microphone].estimate,
        };
        Some(([&channel.microphone, estimate], kalman.spectra(microphone)))
    }

    /// Each reference channel, as the filters got it.
    pub fn reference_blocks(&self) -> impl Iterator<Item = &[f32]> {
        (0..self.format.references()).map(|reference| self.filters.latest_reference(reference))
    }

    /// By microphone.
    pub fn filter_blocks(&self) -> impl Iterator<Item = FilterBlock<'_>> {
        let channels = self.filters.kalman_channels.iter();
        channels.map(|channel| FilterBlock {
            microphone: &channel.microphone,
            estimate: &channel.echo,
            rail: channel.rail,
        })
    }
}

/// The filters' shape.
impl Subtractor {
    pub fn format(&self) -> Format {
        self.format
    }

    /// Whether one of the papers' filters runs alone, with no help from the other stages.
    pub fn is_plain(&self) -> bool {
        self.filters.is_plain()
    }

    /// Whether these settings need other filters.
    pub fn differs_from(&self, wanted: &CancellerSettings) -> bool {
        self.filters.differs_from(wanted)
    }

    /// Whether old filters are still on their way out.
    pub fn is_fading(&self) -> bool {
        self.fading.is_some()
    }

    /// Whether old filters wait to be taken.
    pub fn has_retired(&self) -> bool {
        self.retired.is_some()
    }

    /// The length of the filter whose estimate is subtracted.
    pub fn taps(&self) -> usize {
        self.filters.taps()
    }

    /// The length of responses that hold all that any filter has learnt.
    pub fn response_taps(&self) -> usize {
        self.filters.response_taps()
    }

    /// The microphone that holds the partial adaptive process's shared tail.
    pub fn selected_microphone(&self) -> Option<usize> {
        self.filters.selected_microphone()
    }

    /// Which reference channels only repeat the first.
    pub fn merged(&self) -> &[bool; MAX_REFERENCES] {
        &self.filters.merged
    }

    /// Whether the filter that is heard is the Kalman filter, which Refine serves.
    pub fn is_refinable(&self) -> bool {
        self.filters.chosen.is_none()
    }

    /// What feeds each of a microphone's paths.
    pub fn sources(&self, microphone: usize) -> impl Iterator<Item = Source> {
        (self.filters.kalman.iter()).flat_map(move |kalman| kalman.sources(microphone))
    }
}

/// What the filters have learnt.
impl Subtractor {
    /// The first `taps` of one of a microphone's saved paths, or `None` past the last path.
    pub fn read_saved(
        &mut self,
        microphone: usize,
        path: usize,
        taps: usize,
    ) -> Option<SavedPath<'_>> {
        let response = self.filters.responses[0].get_mut(..taps)?;
        let (reference, delay) =
            (self.filters.kalman.as_mut()?).read_saved(microphone, path, response)?;
        Some(SavedPath {
            reference,
            delay,
            response,
        })
    }

    /// How sure the response is that [`read_room`](Self::read_room) gives.
    pub fn certainty(&self, microphone: usize, reference: usize) -> Certainty {
        let solved = (self.filters.kalman.as_ref()).and_then(|kalman| kalman.solved(microphone));
        solved.map_or_else(Certainty::default, |solved| {
            solved.certainties[reference].clone()
        })
    }

    /// One loudspeaker's path, if a filter here models the bare room.
    pub fn read_room(&mut self, microphone: usize, reference: usize) -> Option<&[f32]> {
        self.filters.read_room(microphone, reference)
    }
}
