//! Recordings that are at hand already, for the tools that train and measure.

use anecho_engine::Format;
use anyhow::Result;

use crate::recordings::{Channels, Recordings};
use crate::source::CHUNK_FRAMES;

pub struct InMemory<'a> {
    format: Format,
    /// Of the microphones and of the reference.
    sides: [Side<'a>; 2],
}

/// What is yet to be read, and the last chunk.
type Side<'a> = (Vec<&'a [f32]>, Vec<Vec<f32>>);

impl<'a> InMemory<'a> {
    /// The channels of each side are equally long.
    pub fn new(format: Format, microphones: Vec<&'a [f32]>, reference: Vec<&'a [f32]>) -> Self {
        Self {
            format,
            sides: [microphones, reference].map(|unread| (unread, Vec::new())),
        }
    }
}

impl Recordings for InMemory<'_> {
    fn format(&self) -> Format {
        self.format
    }

    fn frames(&self) -> Option<u64> {
        None
    }

    fn read(&mut self) -> Result<[Channels<'_>; 2]> {
        Ok(self.sides.each_mut().map(|(unread, chunk)| {
            let count = unread[0].len().min(CHUNK_FRAMES);
            *chunk = unread
                .iter()
                .map(|channel| channel[..count].into())
                .collect();
            unread
                .iter_mut()
                .for_each(|channel| *channel = &channel[count..]);
            (&mut chunk[..], count)
        }))
    }

    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }
}
