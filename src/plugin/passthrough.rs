//! The microphones, delayed by the latency without the engine's help. They are heard after a
//! fault, and the editor compares the output with them.

use anecho_dsp::ring::Ring;
use anecho_engine::{Format, LOOKAHEAD_MS};

use super::routing::CHUNK;

pub(super) struct Passthrough(Vec<Ring>);

impl Passthrough {
    pub fn new(format: Format) -> Self {
        // The engine's own latency is far less than the longest look-ahead.
        let ring = |_| Ring::new(format.samples(2.0 * LOOKAHEAD_MS.end()) + CHUNK);
        Self((0..format.microphones()).map(ring).collect())
    }

    pub fn clear_history(&mut self) {
        self.0.iter_mut().for_each(Ring::clear);
    }

    /// Keeps a chunk of the microphones, before the engine overwrites it.
    pub fn record(&mut self, microphones: &[&mut [f32]]) {
        for (ring, channel) in self.0.iter_mut().zip(microphones) {
            ring.push(channel);
        }
    }

    /// What would come out for the last chunk, of this `length`, if nothing were removed.
    pub fn read(
        &self,
        microphone: usize,
        length: usize,
        latency: usize,
        gain: f32,
    ) -> impl Iterator<Item = f32> {
        let samples = self
            .0
            .get(microphone)
            .map(|ring| ring.delayed(latency, length));
        (samples.into_iter().flatten()).map(move |&x| if x.is_finite() { gain * x } else { 0.0 })
    }
}
