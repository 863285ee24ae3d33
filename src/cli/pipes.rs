//! Files by name, where the name `-` means standard input or standard output.

use std::io::{self, BufReader, IsTerminal, Write};
use std::path::Path;

use anecho_files::{self as files, Audio, Choice, Description, Encoding, Reader, Replaced, Writer};
use anyhow::{Context, Result, ensure};
use same_file::Handle;

use super::interruptible::{Stdin, Stdout};
use super::progress::is_interrupted;
use super::report::{print, print_to, warn};

/// What a pipe holds on Linux.
const PIPE_BYTES: usize = 1 << 16;

pub(super) fn is_pipe(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// An audio track, counted from 0.
pub(super) fn open(path: &Path, track: usize) -> Result<Reader> {
    if !is_pipe(path) {
        return Ok(Reader::open_track(path, track)?);
    }
    ensure!(
        track == 0,
        "standard input has only one track: choose it in the program that sends it"
    );
    ensure!(
        !io::stdin().is_terminal(),
        "standard input is the keyboard: pipe a WAV stream in, or name a file"
    );
    Ok(Reader::from_stream(
        Path::new("standard input"),
        BufReader::with_capacity(PIPE_BYTES, Stdin),
    )?)
}

/// Fails if `output` is one of `inputs`, under any name or through a shell's redirection.
pub(super) fn refuse_overwrite(output: &Path, inputs: &[impl AsRef<Path>]) -> Result<()> {
    let file = |path: &Path, stream: fn() -> io::Result<Handle>| match is_pipe(path) {
        true => {
            (stream().ok()).filter(|handle| handle.as_file().metadata().is_ok_and(|m| m.is_file()))
        }
        false => files::handle(path),
    };
    let written = file(output, Handle::stdout);
    ensure!(
        written.is_none()
            || inputs
                .iter()
                .all(|input| file(input.as_ref(), Handle::stdin) != written),
        "{}: this is an input, and inputs are never overwritten: choose another name",
        if is_pipe(output) {
            Path::new("standard output")
        } else {
            output
        }
        .display()
    );
    Ok(())
}

/// Fails, before any work, if audio of this `origin` will not be written as `path`.
pub(super) fn check_destination(path: &Path, choice: Choice, origin: Option<&str>) -> Result<()> {
    match is_pipe(path) {
        true => Ok(()),
        false => Ok(files::check_destination(path, choice, origin)?),
    }
}

/// Refuses standard input for something that reads its files more than once.
pub(super) fn refuse_input(paths: &[&Path], what: &str) -> Result<()> {
    ensure!(
        !paths.iter().any(|path| is_pipe(path)),
        "standard input can be read only once, and {what} needs it again: save it as a file first"
    );
    Ok(())
}

pub(super) fn read_audio(path: &Path, max_seconds: f32) -> Result<Audio> {
    let reader = open(path, 0)?;
    if let Some(doubt) = reader.doubt() {
        warn(format_args!("{}: {doubt}", path.display()));
    }
    if reader.description().tracks.names.len() > 1 {
        let path = path.display();
        warn(format_args!(
            "{path}: it has several audio tracks, and only the first was used"
        ));
    }
    Ok(files::read_all(reader, max_seconds)?)
}

/// A writer for cleaned microphones, which in a video take the place of the `replaced` tracks.
pub(super) fn create(
    path: &Path,
    description: Description,
    replaced: &[Replaced],
) -> Result<Writer> {
    match is_pipe(path) {
        true => to_standard_output(description),
        false => Ok(Writer::create_cleaned(
            path,
            description,
            replaced,
            is_interrupted,
        )?),
    }
}

fn to_standard_output(description: Description) -> Result<Writer> {
    ensure!(
        !io::stdout().is_terminal(),
        "standard output is the screen: pipe it into a program, or give --out a file's name"
    );
    let name = Path::new("standard output");
    Ok(Writer::to_stream(name, Stdout, description)?)
}

/// Writes in 32-bit float, or as FLAC if nothing would clip.
pub(super) fn write_audio(path: &Path, audio: &Audio, origin: Option<&str>) -> Result<()> {
    let mut description =
        Description::new(audio.sample_rate, audio.channels.len(), Encoding::Float32);
    description.metadata.origin = origin.map(String::from);
    let mut writer = match is_pipe(path) {
        true => to_standard_output(description)?,
        false => Writer::create(path, description)?,
    };
    writer.write(&audio.channels)?;
    ensure!(
        writer.clipped() == 0,
        "{}: FLAC cannot hold samples past full scale: give the file a name that ends in .wav",
        path.display()
    );
    writer.warnings().for_each(warn);
    Ok(writer.finish()?)
}

pub(super) fn write_bytes(path: &Path, bytes: &[u8]) -> Result<()> {
    if !is_pipe(path) {
        return Ok(files::write_bytes(path, bytes)?);
    }
    Stdout.write_all(bytes).context("standard output")
}

/// Prints the report on what was written to `out`, to standard error if that is standard output.
pub(super) fn print_beside(out: &Path, report: &str) -> io::Result<()> {
    match is_pipe(out) {
        true => print_to(io::stderr(), report),
        false => print(report),
    }
}
