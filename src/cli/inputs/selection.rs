//! Which tracks and channels of the files are the microphones, and which the reference.

use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use super::flags::{InputFlags, names};
use crate::cli::pipes;
use crate::files::{self, Reader};

pub(super) struct Selection {
    /// The microphones' come first. The reference has none if it lies among their channels.
    pub(super) readers: Vec<Reader>,
    /// Counted through the channels of all the readers.
    pub(super) microphones: Vec<usize>,
    pub(super) reference: Vec<usize>,
    /// Which tracks were taken where the flags did not say.
    pub(super) notes: Vec<String>,
}

pub(super) fn same_input(a: &Path, b: &Path) -> bool {
    a == b || files::same_file(a, b)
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
        let mic_track = match (flags.mic_track, flags.ref_track) {
            (Some(number), _) => number - 1,
            (None, Some(1)) if by_track => 1,
            (None, _) => 0,
        };
        let ref_track = flags.ref_track.map(|number| number - 1);
        let same_track = same_files && ref_track.is_none_or(|track| track == mic_track);
        ensure!(
            !(by_track && ref_track == Some(mic_track)),
            "{}: track {} cannot be both the microphone and the reference: choose another \
             --ref-track, or split it with --ref-channel",
            names(mic),
            mic_track + 1
        );
        let is_split = same_track && !by_track;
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
            let reader = pipes::open(path, mic_track)?;
            if flags.mic_track.is_none() {
                notes.extend(track_note(&reader, mic_track, "microphone", "--mic-track"));
            }
            readers.push(reader);
        }
        for path in own_readers {
            let recording = mic.iter().position(|mic| same_input(mic, path));
            let track = ref_track.unwrap_or(match recording {
                Some(_) if is_split => mic_track,
                Some(index) if readers[index].description().tracks.names.len() > 1 => {
                    usize::from(mic_track == 0)
                }
                _ => 0,
            });
            let reader = pipes::open(path, track)?;
            if ref_track.is_none() && !is_split {
                notes.extend(track_note(&reader, track, "reference", "--ref-track"));
            }
            readers.push(reader);
        }

        let count = |readers: &[Reader]| readers.iter().map(|r| r.description().channels).sum();
        let (recorded, all): (usize, usize) = (count(&readers[..mic.len()]), count(&readers));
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
            microphones,
            reference,
            notes,
        })
    }
}

/// Lists a file's tracks, if it has several, and says which one became the `role`.
fn track_note(reader: &Reader, track: usize, role: &str, flag: &str) -> Option<String> {
    let names = &reader.description().tracks.names;
    let listed = (1..).zip(names).map(|(number, name)| match name.as_str() {
        "" => format!("{number}"),
        name => format!("{number} \"{name}\""),
    });
    (names.len() > 1).then(|| {
        format!(
            "{}: it has {} audio tracks ({}), and track {} was used as the {role}: choose with {flag}",
            reader.path().display(),
            names.len(),
            Vec::from_iter(listed).join(", "),
            track + 1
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
