//! The microphones and the reference, gathered from the files that hold them.

mod equal;
mod flags;
mod microphones;
mod selection;
mod starts;
mod track;
mod track_choice;
mod warnings;

use std::path::PathBuf;

use anecho_engine::{Format, SAMPLE_RATES};
use anecho_files::{self as files, Audio};
use anecho_offline::{self as offline, CHUNK_FRAMES, Chunk, Offset, Source};
use anyhow::{Result, anyhow, ensure};

pub(super) use self::equal::EqualChannels;
pub(super) use self::flags::InputFlags;
use self::flags::names;
use self::selection::{Selection, same_input};
use self::track::Track;
use super::report::warn;

/// All the input files, read in step, a chunk at a time.
pub(super) struct Inputs {
    pub(super) format: Format,
    /// The current chunk.
    pub(super) microphones: Vec<Vec<f32>>,
    /// The current chunk.
    pub(super) reference: Vec<Vec<f32>>,
    /// The microphones' come first.
    tracks: Vec<Track>,
    microphone_tracks: usize,
    /// Every channel of every file.
    channels: Vec<Vec<f32>>,
    /// Where in `channels` each microphone is, and then each reference channel.
    routes: Vec<usize>,
    notes: Vec<String>,
}

impl InputFlags {
    /// With the reference in its place: at `--offset-ms`, or where its track starts.
    pub(super) fn open(&self) -> Result<Inputs> {
        let is_shifted = self.offset_ms.is_some_and(|ms| ms != 0.0);
        let mut inputs = Inputs::new(self, Selection::new(self, is_shifted)?)?;
        for index in inputs.microphone_tracks..inputs.tracks.len() {
            let given = self.offset_ms.map(|ms| ms / 1000.0);
            if let Some(seconds) = given.or(inputs.track_offset(index)) {
                inputs.place(index, seconds);
            }
        }
        Ok(inputs)
    }

    /// With every file from its first sample, for `clean` to line up.
    pub(super) fn open_unaligned(&self) -> Result<Inputs> {
        Inputs::new(self, Selection::new(self, false)?)
    }

    /// Where `clean` starts its search, for `inputs` that were opened unaligned.
    pub(super) fn expected_offset(&self, inputs: &Inputs) -> Offset {
        let given = self.offset_ms.map(|ms| ms / 1000.0);
        Offset {
            seconds: given.or(inputs.stamped_offset()).unwrap_or(0.0),
            certain: given.is_some(),
        }
    }

    /// Whether the flags, or a file that holds both, tell when the reference starts.
    pub(super) fn has_known_offset(&self) -> bool {
        let is_recording = |path: &PathBuf| self.mic.iter().any(|mic| same_input(mic, path));
        self.offset_ms.is_some() || self.reference.iter().all(is_recording)
    }

    /// The microphones and the reference, at the microphones' rate and length. Warnings go to
    /// standard error.
    pub(super) fn read_whole(&self, max_seconds: f32) -> Result<(Audio, Audio)> {
        let mut inputs = self.open()?;
        let sample_rate = inputs.format.sample_rate();
        let limit = files::whole_frames_limit(sample_rate, inputs.routes.len(), max_seconds);
        let mut channels = vec![Vec::new(); inputs.routes.len()];
        while let frames @ 1.. = inputs.advance()? {
            let chunks = inputs.microphones.iter().chain(&inputs.reference);
            for (channel, chunk) in channels.iter_mut().zip(chunks) {
                channel.extend_from_slice(&chunk[..frames]);
            }
            ensure!(
                channels[0].len() <= limit,
                "{}: the recording is longer than the limit of {} s: shorten it",
                names(&self.mic),
                limit / sample_rate as usize
            );
        }
        inputs.unaligned_warnings().into_iter().for_each(warn);
        let reference = channels.split_off(inputs.format.microphones());
        let audio = |channels| Audio {
            sample_rate,
            channels,
        };
        Ok((audio(channels), audio(reference)))
    }
}

impl Source for Inputs {
    fn advance(&mut self) -> Result<usize> {
        Ok(self.advance_both()?[0])
    }

    fn chunk(&mut self) -> Chunk<'_> {
        Chunk {
            microphones: &mut self.microphones,
            reference: &self.reference,
            estimates: None,
        }
    }

    fn frames(&self) -> Option<u64> {
        self.tracks[0].reader.description().frames
    }

    fn warnings(&self) -> Vec<String> {
        self.warnings_for(self.tracks.len())
    }
}

impl offline::Recordings for Inputs {
    fn format(&self) -> Format {
        self.format
    }

    fn frames(&self) -> Option<u64> {
        Source::frames(self)
    }

    fn read(&mut self) -> Result<[offline::Channels<'_>; 2]> {
        let [recorded, played] = self.advance_both()?;
        Ok([
            (&mut self.microphones, recorded),
            (&mut self.reference, played),
        ])
    }

    fn warnings(&self) -> Vec<String> {
        self.unaligned_warnings()
    }
}

impl Inputs {
    fn new(flags: &InputFlags, selection: Selection) -> Result<Self> {
        let sample_rate = selection.readers[0].description().sample_rate;
        let (microphones, references) = (selection.microphones.len(), selection.reference.len());
        let remedy = match SAMPLE_RATES.contains(&sample_rate) {
            true => "choose channels with --mic-channel and --ref-channel",
            false => "convert it to 48000 Hz",
        };
        let format = |references, paths| {
            Format::new(sample_rate, microphones, references)
                .map_err(|error| anyhow!("{}: {error}: {remedy}", names(paths)))
        };
        format(1, &flags.mic)?;
        let format = format(references, flags.reference_paths())?;
        let channels = selection.readers.iter().map(|r| r.description().channels);
        let mut inputs = Self {
            format,
            microphones: vec![Vec::new(); microphones],
            reference: vec![Vec::new(); references],
            channels: vec![Vec::new(); channels.sum()],
            tracks: (selection.readers.into_iter())
                .map(|reader| Track::new(reader, sample_rate))
                .collect::<Result<_>>()?,
            microphone_tracks: selection.microphone_readers,
            routes: [selection.microphones, selection.reference].concat(),
            notes: selection.notes,
        };
        for index in 0..inputs.tracks.len() {
            let wait = inputs.tracks[index].start_seconds() - inputs.common_start(index);
            if wait > 0.0 {
                inputs.place(index, wait);
            }
        }
        Ok(inputs)
    }

    /// Reads the next [`CHUNK_FRAMES`] of every channel, with silence past the end of its file.
    /// Says how many of them lie within the longest microphone file, and within the longest of the
    /// reference's.
    fn advance_both(&mut self) -> Result<[usize; 2]> {
        self.channels.iter_mut().for_each(Vec::clear);
        let (mut first, mut recorded, mut played) = (0, 0, 0);
        let first_reference = self.first_reference_track();
        for (index, track) in self.tracks.iter_mut().enumerate() {
            let count = track.reader.description().channels;
            let frames = track.read(CHUNK_FRAMES, &mut self.channels[first..first + count])?;
            first += count;
            if index < self.microphone_tracks {
                recorded = recorded.max(frames);
            }
            if index >= first_reference {
                played = played.max(frames);
            }
        }
        let chunks = self.microphones.iter_mut().chain(&mut self.reference);
        for (chunk, &route) in chunks.zip(&self.routes) {
            std::mem::swap(chunk, &mut self.channels[route]);
            chunk.resize(CHUNK_FRAMES, 0.0);
        }
        Ok([recorded, played])
    }

    /// With no file of its own, the reference lies in the microphones'.
    fn first_reference_track(&self) -> usize {
        self.microphone_tracks % self.tracks.len()
    }

    /// What is odd about the files, if the reference may have any start and length.
    fn unaligned_warnings(&self) -> Vec<String> {
        self.warnings_for(self.microphone_tracks)
    }

    fn warnings_for(&self, aligned: usize) -> Vec<String> {
        let found = warnings::about(&self.tracks, self.microphone_tracks, aligned);
        [self.notes.clone(), found].concat()
    }
}
