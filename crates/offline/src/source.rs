//! What the engine is run over.

use std::ops::Range;

use anyhow::Result;

/// Frames at a time: eight channels of them fit the processor's cache.
pub const CHUNK_FRAMES: usize = 4096;

/// The current [`CHUNK_FRAMES`] of every channel.
pub struct Chunk<'a> {
    pub microphones: &'a mut [Vec<f32>],
    pub reference: &'a [Vec<f32>],
    /// The echo in each microphone, if it is known already.
    pub estimates: Option<&'a [Vec<f32>]>,
}

/// Microphones and a reference, read in step.
pub trait Source {
    /// Moves on to the next chunk, and says how many of its frames lie within the microphones.
    fn advance(&mut self) -> Result<usize>;

    fn chunk(&mut self) -> Chunk<'_>;

    /// The length, or an estimate of it.
    fn frames(&self) -> Option<u64>;

    /// Whether the reference has been lined up with the echo already.
    fn is_aligned(&self) -> bool {
        false
    }

    /// What is odd about the files. Ask at the end.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }
}

/// The same span of every channel.
pub fn parts(channels: &[Vec<f32>], span: Range<usize>) -> Vec<&[f32]> {
    channels.iter().map(|c| &c[span.clone()]).collect()
}
