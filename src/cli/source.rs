//! What the engine is run over.

use anyhow::Result;

/// The current [`CHUNK_FRAMES`](crate::files::CHUNK_FRAMES) of every channel.
pub(super) struct Chunk<'a> {
    pub(super) microphones: &'a mut [Vec<f32>],
    pub(super) reference: &'a [Vec<f32>],
    /// The echo in each microphone, if it is known already.
    pub(super) estimates: Option<&'a [Vec<f32>]>,
}

/// Microphones and a reference, read in step.
pub(super) trait Source {
    /// Moves on to the next chunk, and says how many of its frames lie within the microphones.
    fn advance(&mut self) -> Result<usize>;

    fn chunk(&mut self) -> Chunk<'_>;

    /// The length, or an estimate of it.
    fn frames(&self) -> Option<u64>;

    /// What is odd about the files. Ask at the end.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }
}
