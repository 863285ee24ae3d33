//! The microphones and the reference, gathered from the files that hold them.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::parsers::within;
use super::source::{Chunk, Source};
use super::track::Track;
use crate::engine::Format;
use crate::files::{self, Audio, CHUNK_FRAMES, Description, Reader};

/// Files whose lengths or time stamps differ by less than this are taken to match.
const MATCH_SECONDS: f64 = 1.0;

#[derive(clap::Args)]
pub(super) struct InputFlags {
    /// The microphone recording. Several files make an array
    #[arg(long, value_name = "FILE", required = true, num_args = 1..)]
    mic: Vec<PathBuf>,
    /// What the loudspeakers played, one channel or file for each
    #[arg(long = "ref", value_name = "FILE", num_args = 1..,
          required_unless_present = "ref_channel")]
    reference: Vec<PathBuf>,
    /// The channels that hold the reference, from 1, such as 3,4: of --ref, or else of --mic
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = within(1..=1024usize))]
    ref_channel: Vec<usize>,
}

impl InputFlags {
    /// Every file named, for [`files::refuse_overwrite`].
    pub(super) fn paths(&self) -> Vec<&Path> {
        let named = self.mic.iter().chain(&self.reference);
        named.map(PathBuf::as_path).collect()
    }

    /// The names, without folders, of the microphones' files and of the reference's.
    pub(super) fn file_names(&self) -> [Vec<String>; 2] {
        let name = |path: &PathBuf| path.file_name().unwrap_or_default().display().to_string();
        let [microphones, mut reference] =
            [&self.mic, &self.reference].map(|paths| paths.iter().map(name).collect::<Vec<_>>());
        reference.extend(self.ref_channel.iter().map(|n| format!("channel {n}")));
        [microphones, reference]
    }

    pub(super) fn open(&self) -> Result<Inputs> {
        let is_microphone = |path: &PathBuf| self.mic.iter().any(|mic| files::same_file(mic, path));
        let shared = !self.ref_channel.is_empty()
            && (self.reference.is_empty()
                || (self.mic.len() == 1 && self.reference.iter().all(is_microphone)));
        let paths = self.paths();
        let paths = &paths[..if shared { self.mic.len() } else { paths.len() }];
        let readers: Vec<_> = paths
            .iter()
            .map(|path| Reader::open(path))
            .collect::<Result<_, _>>()?;

        let count = |readers: &[Reader]| readers.iter().map(|r| r.description().channels).sum();
        let (recorded, all): (usize, usize) = (count(&readers[..self.mic.len()]), count(&readers));
        let reference_channels = if shared {
            self.choose_reference(0..recorded, &self.mic)?
        } else {
            self.choose_reference(recorded..all, &self.reference)?
        };
        let microphone_channels: Vec<usize> = (0..recorded)
            .filter(|channel| !reference_channels.contains(channel))
            .collect();
        let sample_rate = readers[0].description().sample_rate;
        Format::new(sample_rate, microphone_channels.len(), 1).with_context(|| names(&self.mic))?;
        let format = Format::new(
            sample_rate,
            microphone_channels.len(),
            reference_channels.len(),
        )
        .with_context(|| names(if shared { &self.mic } else { &self.reference }))?;

        Ok(Inputs {
            format,
            microphones: vec![Vec::new(); format.microphones()],
            reference: vec![Vec::new(); format.references()],
            tracks: (readers.into_iter())
                .map(|reader| Track::new(reader, sample_rate))
                .collect::<Result<_>>()?,
            microphone_files: self.mic.len(),
            channels: vec![Vec::new(); all],
            routes: [microphone_channels, reference_channels].concat(),
        })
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
                "{}: the recording is longer than the limit of {} s",
                names(&self.mic),
                limit / sample_rate as usize
            );
        }
        for warning in inputs.warnings() {
            eprintln!("warning: {warning}");
        }
        let reference = channels.split_off(inputs.format.microphones());
        let audio = |channels| Audio {
            sample_rate,
            channels,
        };
        Ok((audio(channels), audio(reference)))
    }

    /// Which of the `available` channels, those of `paths`, are the reference.
    fn choose_reference(
        &self,
        available: std::ops::Range<usize>,
        paths: &[PathBuf],
    ) -> Result<Vec<usize>> {
        if self.ref_channel.is_empty() {
            return Ok(available.collect());
        }
        for (index, number) in self.ref_channel.iter().enumerate() {
            ensure!(
                *number <= available.len(),
                "{}: --ref-channel is {number}, but the last channel is {}",
                names(paths),
                available.len()
            );
            ensure!(
                !self.ref_channel[..index].contains(number),
                "--ref-channel names channel {number} twice"
            );
        }
        Ok(self
            .ref_channel
            .iter()
            .map(|number| available.start + number - 1)
            .collect())
    }
}

fn names(paths: &[PathBuf]) -> String {
    match paths {
        [first, _, _, .., last] => format!("{} to {}", first.display(), last.display()),
        _ => {
            let names: Vec<_> = paths.iter().map(|path| path.to_string_lossy()).collect();
            names.join(", ")
        }
    }
}

/// All the input files, read in step, a chunk at a time.
pub(super) struct Inputs {
    pub(super) format: Format,
    /// The current chunk.
    pub(super) microphones: Vec<Vec<f32>>,
    /// The current chunk.
    pub(super) reference: Vec<Vec<f32>>,
    /// The microphones' files come first.
    tracks: Vec<Track>,
    microphone_files: usize,
    /// Every channel of every file.
    channels: Vec<Vec<f32>>,
    /// Where in `channels` each microphone is, and then each reference channel.
    routes: Vec<usize>,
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
        self.output_description().frames
    }

    fn warnings(&self) -> Vec<String> {
        self.warnings_for(self.tracks.len())
    }
}

impl Inputs {
    /// Reads the next [`CHUNK_FRAMES`] of every channel, with silence past the end of its file.
    /// Says how many of them lie within the longest microphone file, and within the longest of the
    /// reference's.
    pub(super) fn advance_both(&mut self) -> Result<[usize; 2]> {
        self.channels.iter_mut().for_each(Vec::clear);
        let (mut first, mut recorded, mut played) = (0, 0, 0);
        let first_reference = self.first_reference_file();
        for (index, track) in self.tracks.iter_mut().enumerate() {
            let count = track.reader.description().channels;
            let frames = track.read(CHUNK_FRAMES, &mut self.channels[first..first + count])?;
            first += count;
            if index < self.microphone_files {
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
    fn first_reference_file(&self) -> usize {
        self.microphone_files % self.tracks.len()
    }

    /// How many seconds after the first microphone the reference starts, by their time stamps.
    pub(super) fn stamped_offset(&self) -> Option<f64> {
        let stamp = |file: usize| {
            let stamp = self.tracks[file].reader.description().time_stamp();
            stamp.filter(|&stamp| stamp > 0.0)
        };
        Some(stamp(self.first_reference_file())? - stamp(0)?)
    }

    /// The form of the cleaned file: the first microphone file's, at the precision of the best.
    pub(super) fn output_description(&self) -> Description {
        let first = self.tracks[0].reader.description();
        let mut output = Description {
            channels: self.format.microphones(),
            ..first.clone()
        };
        for track in &self.tracks[1..self.microphone_files] {
            output.encoding = output.encoding.max(track.reader.description().encoding);
        }
        if output.channels != first.channels {
            output.channel_mask = 0;
        }
        output
    }

    /// What is odd about the files, if the reference may have any start and length.
    pub(super) fn unaligned_warnings(&self) -> Vec<String> {
        self.warnings_for(self.microphone_files)
    }

    /// The first `aligned` files should start and end together.
    fn warnings_for(&self, aligned: usize) -> Vec<String> {
        let rate = self.format.sample_rate();
        let microphones = &self.tracks[..self.microphone_files];
        let length = microphones
            .iter()
            .map(|track| track.frames)
            .max()
            .unwrap_or(0);
        let start = self.tracks[0].reader.description().time_stamp();
        let mut warnings = Vec::new();
        for (index, track) in self.tracks.iter().enumerate() {
            let file = track.reader.description();
            let mut warn =
                |text| warnings.push(format!("{}: {text}", track.reader.path().display()));
            if let Some(fault) = track.reader.fault() {
                warn(fault);
            }
            if index < self.microphone_files && file.sample_rate != rate {
                warn(format!(
                    "it was converted to the first microphone's {rate} Hz"
                ));
            }
            if index >= aligned {
                continue;
            }
            let short = length.saturating_sub(track.frames) as f64 / f64::from(rate);
            if short > MATCH_SECONDS {
                warn(format!(
                    "it ends {short:.1} s early, and counts as silent from there"
                ));
            }
            if let (Some(start), Some(own)) = (start, file.time_stamp())
                && start > 0.0
                && own > 0.0
                && (own - start).abs() > MATCH_SECONDS
            {
                warn(format!(
                    "its time stamp is {:+.1} s from the first microphone's, but the files were \
                     lined up by their first samples",
                    own - start
                ));
            }
        }
        warnings
    }
}
