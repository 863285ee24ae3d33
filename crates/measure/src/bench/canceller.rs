//! The interface behind which every measured canceller runs.

use anecho::engine::Engine;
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
