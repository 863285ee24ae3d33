//! The interface behind which every measured canceller runs.

use anecho_engine::Engine;
use anyhow::Result;

pub trait Canceller {
    /// Cleans one block in place.
    fn process(&mut self, microphones: &mut [&mut [f32]], reference: &[&[f32]]) -> Result<()>;
    /// Does what the last block has left for another thread.
    fn work_beside(&mut self) {}
    /// In samples.
    fn latency(&self) -> usize;
}

impl Canceller for Engine {
    fn process(&mut self, microphones: &mut [&mut [f32]], reference: &[&[f32]]) -> Result<()> {
        Engine::process(self, microphones, reference);
        Ok(())
    }

    fn work_beside(&mut self) {
        while let Some(mut refinement) = self.refinement() {
            refinement.run();
            drop(self.return_refinement(refinement));
        }
    }

    fn latency(&self) -> usize {
        Engine::latency(self)
    }
}
