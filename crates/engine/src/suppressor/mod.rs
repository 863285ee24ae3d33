//! Turns down the echo that the filter leaves, band by band, and fills the gaps with the room's
//! own noise. A small network proposes the gains, and a physical limit bounds them.
//!
//! The output is the input plus a correction, so with nothing to suppress it is the input to the
//! bit.

mod bands;
mod causal;
mod coherence;
mod evidence;
mod features;
mod frames;
mod gains;
mod levels;
mod limit;
mod microphone;
mod network;
mod peaks;
mod powers;
mod removal_limiter;
pub(crate) mod training;

use std::ops::Range;

use anecho_dsp::floats::Floats;

pub(crate) use self::evidence::Evidence;
use self::frames::Scratch;
use self::microphone::MicrophoneSuppressor;
use super::Format;

pub(crate) struct Suppressor {
    microphones: Box<[MicrophoneSuppressor]>,
    scratch: Scratch,
}

impl Suppressor {
    pub fn new(format: Format) -> Self {
        let microphone = |index| MicrophoneSuppressor::new(format, index);
        Self {
            microphones: (0..format.microphones()).map(microphone).collect(),
            scratch: Scratch::new(format),
        }
    }

    /// Live mode: takes `span` of one microphone's block of `linear` output, and writes that span of
    /// `output` with the gains of the block before.
    pub fn filter_causally(
        &mut self,
        microphone: usize,
        linear: &[f32],
        span: &Range<usize>,
        output: &mut [f32],
    ) {
        let (linear, output) = (&linear[span.clone()], &mut output[span.clone()]);
        self.microphones[microphone].filter_causally(linear, span, output, &mut self.scratch);
    }

    /// Takes one microphone's whole block. Without `evidence`, nothing is suppressed in it.
    pub fn analyse(&mut self, microphone: usize, linear: &[f32], evidence: Option<&Evidence>) {
        self.microphones[microphone].analyse(linear, evidence, &mut self.scratch);
    }

    /// Follows the analysis of all microphones. Unless `live`, it writes the block before to
    /// `outputs`.
    pub fn end_block(&mut self, live: bool, outputs: &mut [Floats]) {
        network::step((self.microphones.iter_mut()).filter_map(MicrophoneSuppressor::due_network));
        for (microphone, output) in self.microphones.iter_mut().zip(outputs) {
            microphone.apply(live, output, &mut self.scratch);
        }
    }

    pub fn log(&mut self) -> &mut training::Log {
        &mut self.microphones[0].log
    }

    pub fn clear_history(&mut self) {
        (self.microphones.iter_mut()).for_each(MicrophoneSuppressor::clear_history);
    }

    pub fn forget(&mut self) {
        (self.microphones.iter_mut()).for_each(MicrophoneSuppressor::forget);
    }
}
