//! The interface behind which every measured canceller runs.

use anecho_engine::Engine;
use anyhow::Result;

pub trait Canceller {
    /// Cleans one block in place.
    fn process(&mut self, microphones: &mut [&mut [f32]], reference: &[&[f32]]) -> Result<()>;
    /// In samples.
    fn latency(&self) -> usize;
}

impl Canceller for Engine {
    fn process(&mut self, microphones: &mut [&mut [f32]], reference: &[&[f32]]) -> Result<()> {
        Engine::process(self, microphones, reference);
        Ok(())
    }

    fn latency(&self) -> usize {
        Engine::latency(self)
    }
}

/// An engine that does Refine's work on the calling thread.
pub struct Refining(pub Engine);

impl Canceller for Refining {
    fn process(&mut self, microphones: &mut [&mut [f32]], reference: &[&[f32]]) -> Result<()> {
        self.0.process_and_refine(microphones, reference);
        Ok(())
    }

    fn latency(&self) -> usize {
        self.0.latency()
    }
}
