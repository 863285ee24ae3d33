//! What stands between the programme and the loudspeakers.

use anecho_dsp::convolver::Convolver;

/// One filter for each loudspeaker. Built and dropped off the audio thread.
#[derive(Default)]
pub struct Filters {
    /// With none, the programme is unchanged.
    convolvers: Vec<Convolver>,
    pub(super) taps: usize,
    pub(super) delay: usize,
    /// Whether the canceller takes the filter for part of the room, and so needs its input.
    pub(super) in_echo_path: bool,
}

impl Filters {
    /// The canceller is given what these play, so it goes on learning the bare room.
    pub fn equalizers(filters: &[Vec<f32>], delay: usize) -> Self {
        Self {
            convolvers: filters.iter().map(|taps| Convolver::new(taps)).collect(),
            taps: filters.iter().map(Vec::len).max().unwrap_or(0),
            delay,
            in_echo_path: false,
        }
    }

    /// The canceller is given the programme, so it learns the room without its common poles.
    pub fn inverse_poles(filters: &[Vec<f32>]) -> Self {
        Self {
            in_echo_path: true,
            ..Self::equalizers(filters, 0)
        }
    }

    pub(super) fn process(&mut self, channel: usize, samples: &mut [f32]) {
        if let Some(convolver) = self.convolvers.get_mut(channel) {
            convolver.process(samples);
        }
    }

    pub(super) fn clear(&mut self) {
        self.convolvers.iter_mut().for_each(Convolver::clear);
    }
}
