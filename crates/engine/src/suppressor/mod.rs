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

    /// Takes `span` of one microphone's block of `linear` output, and writes that span of `output`,
    /// one block later unless `live`. `evidence` is read when the span ends the block, and without
    /// any nothing is suppressed.
    pub fn process(
        &mut self,
        microphone: usize,
        linear: &[f32],
        span: &Range<usize>,
        live: bool,
        evidence: Option<Evidence>,
        output: &mut [f32],
    ) {
        let (microphone, scratch) = (&mut self.microphones[microphone], &mut self.scratch);
        if !live {
            return microphone.process(linear, evidence, output, scratch);
        }
        let output = &mut output[span.clone()];
        microphone.filter_causally(&linear[span.clone()], span, output, scratch);
        if span.end == linear.len() {
            microphone.design_causal_filter(linear, evidence, scratch);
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
