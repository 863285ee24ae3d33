//! The frames of one microphone's update.

use std::ops::Range;

use anecho_dsp::least_squares::{Columns, FUTURE_FRAMES, Spectrogram};

use super::audio::Audio;
use super::recording::BlockFlags;
use super::scratch::Scratch;
use crate::source::Source;

pub(super) struct Frames {
    pub count: usize,
    /// Each starts with the frames that the first one's columns reach back to.
    pub references: Vec<Spectrogram>,
    pub microphone: Spectrogram,
    pub errors: Spectrogram,
    pub flags: Vec<BlockFlags>,
}

impl Frames {
    /// `shape` is the sources and the vectors of bins that are wanted.
    pub fn analyse(
        audio: &Audio,
        index: usize,
        shape: (&[Source], usize),
        span: Range<usize>,
        scratch: &mut Scratch,
    ) -> Self {
        let (count, (sources, chunks)) = (span.len(), shape);
        let (columns, block, transform) =
            (scratch.columns, scratch.format.block(), &mut scratch.frames);
        let (hop, size) = (transform.hop(), transform.size());
        let references = sources.iter().map(|source| {
            let mut frames = Spectrogram::new(chunks, count + columns - 1);
            for frame in 0..count + columns - 1 {
                let ahead = (span.start + frame + FUTURE_FRAMES + 1) * hop;
                let position = ahead as isize - (columns * hop + source.delay * block) as isize;
                if let Some(samples) = audio.reference(source.reference, position, size) {
                    transform.analyse(samples, &mut frames, frame);
                }
            }
            frames
        });
        let references = references.collect();
        let own = &audio.microphones[index];
        let [microphone, errors] = [&own.samples, &own.errors].map(|samples| {
            let mut frames = Spectrogram::new(chunks, count);
            for (place, frame) in span.clone().enumerate() {
                transform.analyse(
                    &samples[frame * hop - audio.start..][..size],
                    &mut frames,
                    place,
                );
            }
            frames
        });
        Self {
            count,
            references,
            microphone,
            errors,
            flags: span
                .map(|frame| audio.flags(index, frame * hop, size))
                .collect(),
        }
    }

    pub fn columns(&self, chunk: usize, lags: usize) -> Columns<'_> {
        Columns {
            sources: self
                .references
                .iter()
                .map(|frames| frames.chunk(chunk))
                .collect(),
            lags,
            target: self.microphone.chunk(chunk),
        }
    }
}
