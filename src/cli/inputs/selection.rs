//! Which tracks and channels of the files are the microphones, and which the reference.

use std::ops::Range;
use std::path::{Path, PathBuf};

use anecho_files::{self as files, Reader};
use anyhow::{Result, bail, ensure};

use super::flags::{InputFlags, names};
use super::track_choice::{list, resolve};
use crate::cli::pipes;

pub(super) struct Selection {
    /// The microphones' come first. The reference has none if it lies among their channels.
    pub(super) readers: Vec<Reader>,
    pub(super) microphone_readers: usize,
    /// Counted through the channels of all the readers.
    pub(super) microphones: Vec<usize>,
    pub(super) reference: Vec<usize>,
    /// Which tracks were taken where the flags did not say.
    pub(super) notes: Vec<String>,
}

pub(super) fn same_input(a: &Path, b: &Path) -> bool {
    a == b || files::same_file(a, b)
}

/// The first track that is not `taken`.
fn first_free(taken: &[usize]) -> usize {
    (0..taken.len())
        .find(|track| !taken.contains(track))
        .unwrap_or(taken.len())
}

impl Selection {
    /// A reference that `is_shifted` needs a reader of its own, wherever it lies.
    pub(super) fn new(flags: &InputFlags, is_shifted: bool) -> Result<Self> {
        let (mic, references) = (&flags.mic, flags.reference_paths());
        let is_recording = |path: &Path| mic.iter().any(|mic| same_input(mic, path));
        let same_files = flags.reference.is_empty()
            || (mic.len() == 1 && references.iter().all(|path| is_recording(path)));
        // One file on both sides means two of its tracks, unless it is split by channel.
        let by_track = same_files && flags.ref_channel.is_empty();
        let ref_tracks = |path| resolve(path, &flags.ref_track, "--ref-track");
        let played = if same_files {
            ref_tracks(&mic[0])?
        } else {
            Vec::new()
        };
        let mic_tracks = |path| match flags.mic_track.is_empty() {
            true => Ok(vec![if by_track { first_free(&played) } else { 0 }]),
            false => resolve(path, &flags.mic_track, "--mic-track"),
        };
        let recorded = mic_tracks(&mic[0])?;
        let is_split = same_files && !by_track && (played.is_empty() || played == recorded);
        if let Some(track) = played
            .iter()
            .find(|track| !is_split && recorded.contains(track))
        {
            bail!(
                "{}: track {} cannot be both the microphone and the reference: choose another \
                 --ref-track, or split it with --ref-channel",
                names(mic),
                track + 1
            );
        }
        let own_readers = match (is_split, is_shifted) {
            (true, false) => &[],
            (true, true) => &mic[..],
            (false, _) => references,
        };
        let piped = mic
            .iter()
            .chain(own_readers)
            .filter(|path| pipes::is_pipe(path));
        ensure!(
            piped.count() <= 1,
            "standard input can be read only once: give one of the two as a file, or split it with \
             --ref-channel and no --offset-ms"
        );

        let (mut readers, mut notes) = (Vec::new(), Vec::new());
        for path in mic {
            for track in mic_tracks(path)? {
                let reader = pipes::open(path, track)?;
                if flags.mic_track.is_empty() {
                    notes.extend(track_note(&reader, "microphone", "--mic-track"));
                }
                readers.push(reader);
            }
        }
        let microphone_readers = readers.len();
        for path in own_readers {
            let is_chosen = is_split || !flags.ref_track.is_empty();
            let tracks = match (is_split, is_chosen) {
                (true, _) => mic_tracks(path)?,
                (false, true) => ref_tracks(path)?,
                (false, false) => vec![usual_reference(path, &readers[..microphone_readers])],
            };
            for track in tracks {
                let reader = pipes::open(path, track)?;
                if !is_chosen {
                    notes.extend(track_note(&reader, "reference", "--ref-track"));
                }
                readers.push(reader);
            }
        }

        let count = |readers: &[Reader]| readers.iter().map(|r| r.description().channels).sum();
        let (recorded, all): (usize, usize) =
            (count(&readers[..microphone_readers]), count(&readers));
        let first = if own_readers.is_empty() { 0 } else { recorded };
        let reference = choose(first..all, &flags.ref_channel, "--ref-channel", references)?;
        let mut microphones = choose(0..recorded, &flags.mic_channel, "--mic-channel", mic)?;
        if is_split {
            let is_reference = |channel: &usize| reference.contains(&(first + channel));
            ensure!(
                flags.mic_channel.is_empty() || !microphones.iter().any(is_reference),
                "{}: --mic-channel and --ref-channel name the same channel: give it to only one",
                names(mic)
            );
            microphones.retain(|channel| !is_reference(channel));
        }
        Ok(Self {
            readers,
            microphone_readers,
            microphones,
            reference,
            notes,
        })
    }
}

/// The first track of a file that none of the `microphones` is read from, if it has one.
fn usual_reference(path: &Path, microphones: &[Reader]) -> usize {
    let own = Vec::from_iter(
        microphones
            .iter()
            .filter(|reader| same_input(reader.path(), path)),
    );
    let free = first_free(&Vec::from_iter(own.iter().map(|reader| reader.track())));
    let is_there = own
        .iter()
        .any(|reader| free < reader.description().tracks.names.len());
    if is_there { free } else { 0 }
}

/// Lists a file's tracks, if it has several, and says which one became the `role`.
fn track_note(reader: &Reader, role: &str, flag: &str) -> Option<String> {
    let names = &reader.description().tracks.names;
    (names.len() > 1).then(|| {
        format!(
            "{}: it has {} audio tracks ({}), and track {} was used as the {role}: choose with {flag}",
            reader.path().display(),
            names.len(),
            list(names),
            reader.track() + 1
        )
    })
}

/// Those of the `available` channels, which are those of `paths`, that a flag `numbers`; or all.
fn choose(
    available: Range<usize>,
    numbers: &[usize],
    flag: &str,
    paths: &[PathBuf],
) -> Result<Vec<usize>> {
    if numbers.is_empty() {
        return Ok(available.collect());
    }
    for (index, number) in numbers.iter().enumerate() {
        ensure!(
            *number <= available.len(),
            "{}: {flag} is {number}, but the last channel is {}",
            names(paths),
            available.len()
        );
        ensure!(
            !numbers[..index].contains(number),
            "{flag} names channel {number} twice"
        );
    }
    Ok(numbers.iter().map(|n| available.start + n - 1).collect())
}
