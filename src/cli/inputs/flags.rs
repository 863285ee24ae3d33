//! The flags that say where the microphones and the reference are.

use std::path::{Path, PathBuf};

use super::track_choice;
use crate::cli::parsers::within;

/// A day, which is as far as time stamps reach.
const MOST_OFFSET_MS: f64 = 86_400_000.0;

#[derive(Clone, clap::Args)]
pub(in crate::cli) struct InputFlags {
    /// The microphone recording, or - for WAV on standard input. Several files make an array
    #[arg(long, value_name = "FILE", required = true, num_args = 1..)]
    pub(in crate::cli) mic: Vec<PathBuf>,
    /// What the loudspeakers played, one channel or file for each
    #[arg(long = "ref", value_name = "FILE", num_args = 1..,
          required_unless_present_any = ["ref_channel", "ref_track"])]
    pub(in crate::cli) reference: Vec<PathBuf>,
    /// The audio tracks of --mic that hold the microphones, by name or from 1, such as 1,2.
    /// `anecho tracks` lists them [default: the first]
    #[arg(long, value_name = "TRACK", value_parser = track_choice::parse)]
    pub(super) mic_track: Vec<String>,
    /// The audio tracks that hold the reference, by name or from 1: of --ref, or else of --mic
    #[arg(long, value_name = "TRACK", value_parser = track_choice::parse)]
    pub(super) ref_track: Vec<String>,
    /// The channels of --mic to use, from 1, such as 1,2 [default: all but the reference's]
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = within(1..=1024usize))]
    pub(super) mic_channel: Vec<usize>,
    /// The channels that hold the reference, from 1, such as 3,4: of --ref, or else of --mic
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = within(1..=1024usize))]
    pub(super) ref_channel: Vec<usize>,
    /// How long after the microphone the reference starts; negative if before
    /// [default: 0; for clean, found]
    #[arg(long, value_name = "MS", value_parser = within(-MOST_OFFSET_MS..=MOST_OFFSET_MS),
          allow_negative_numbers = true)]
    pub(in crate::cli) offset_ms: Option<f64>,
}

impl InputFlags {
    /// Every file named.
    pub(in crate::cli) fn paths(&self) -> Vec<&Path> {
        let named = self.mic.iter().chain(&self.reference);
        named.map(PathBuf::as_path).collect()
    }

    /// The files that the reference is taken from.
    pub(super) fn reference_paths(&self) -> &[PathBuf] {
        match self.reference.is_empty() {
            true => &self.mic,
            false => &self.reference,
        }
    }

    /// The names, without folders, of the microphones' files and of the reference's, with the
    /// tracks and channels that were chosen.
    pub(in crate::cli) fn file_names(&self) -> [Vec<String>; 2] {
        let name = |path: &PathBuf| path.file_name().unwrap_or_default().display().to_string();
        [
            (&self.mic, &self.mic_track, &self.mic_channel),
            (&self.reference, &self.ref_track, &self.ref_channel),
        ]
        .map(|(paths, track, channels)| {
            (paths.iter().map(name))
                .chain(track.iter().map(|n| format!("track {n}")))
                .chain(channels.iter().map(|n| format!("channel {n}")))
                .collect()
        })
    }
}

/// Files, for a message.
pub(super) fn names(paths: &[PathBuf]) -> String {
    match paths {
        [first, _, _, .., last] => format!("{} to {}", first.display(), last.display()),
        _ => {
            let names: Vec<_> = paths.iter().map(|path| path.to_string_lossy()).collect();
            names.join(", ")
        }
    }
}
