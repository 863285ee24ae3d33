//! Channels that hold the same samples, as when a recorder writes one microphone as stereo.

use anecho_files::{CHUNK_FRAMES, Reader};
use anyhow::Result;

use crate::cli::progress::Progress;

/// For each channel, the first one that it equals, which may be itself.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::cli) struct EqualChannels(pub(in crate::cli) Vec<usize>);

impl EqualChannels {
    /// Before any samples are seen.
    pub(in crate::cli) fn all(channels: usize) -> Self {
        Self(vec![0; channels])
    }

    pub(in crate::cli) fn none(channels: usize) -> Self {
        Self((0..channels).collect())
    }

    /// Among the `chosen` channels of a track, which is read until they all differ.
    pub(super) fn find(mut reader: Reader, chosen: &[usize]) -> Result<Self> {
        let (mut equal, progress) = (
            Self::all(chosen.len()),
            Progress::new("Reading", reader.description().frames),
        );
        let mut chunk = vec![Vec::new(); reader.description().channels];
        while equal.distinct().count() < chosen.len()
            && let frames @ 1.. = reader.read(CHUNK_FRAMES, &mut chunk)?
        {
            equal.compare(&Vec::from_iter(chosen.iter().map(|&index| &chunk[index])));
            chunk.iter_mut().for_each(Vec::clear);
            progress.advance(frames)?;
        }
        Ok(equal)
    }

    /// Takes the next samples of every channel.
    pub(in crate::cli) fn compare(&mut self, chunk: &[impl PartialEq]) {
        let first = |own: usize| {
            (0..own)
                .find(|&other| self.0[other] == self.0[own] && chunk[other] == chunk[own])
                .unwrap_or(own)
        };
        self.0 = (0..chunk.len()).map(first).collect();
    }

    /// The channels that equal no earlier one.
    pub(super) fn distinct(&self) -> impl Iterator<Item = usize> {
        (0..self.0.len()).filter(|&channel| self.0[channel] == channel)
    }

    /// From a value for each distinct channel, one for every channel.
    pub(in crate::cli) fn spread<T: Clone>(&self, values: &[T]) -> Vec<T> {
        let place = |first: usize| self.distinct().take_while(|&other| other < first).count();
        self.0
            .iter()
            .map(|&first| values[place(first)].clone())
            .collect()
    }
}
