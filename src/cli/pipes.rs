//! Files by name, where the name `-` means standard input or standard output.

use std::io::{self, IsTerminal, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::files::{self, Audio, Description, Encoding, Reader, Writer};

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
        io::stdin(),
    )?)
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
        eprintln!("warning: {}: {doubt}", path.display());
    }
    if reader.description().tracks.names.len() > 1 {
        let path = path.display();
        eprintln!("warning: {path}: it has several audio tracks, and only the first was used");
    }
    Ok(files::read_all(reader, max_seconds)?)
}

pub(super) fn create(path: &Path, description: Description) -> Result<Writer> {
    if !is_pipe(path) {
        return Ok(Writer::create(path, description)?);
    }
    ensure!(
        !io::stdout().is_terminal(),
        "standard output is the screen: pipe it into a program, or give --out a file's name"
    );
    let name = Path::new("standard output");
    Ok(Writer::to_stream(name, io::stdout(), description)?)
}

/// Writes in 32-bit float, or as FLAC if nothing would clip.
pub(super) fn write_audio(path: &Path, audio: &Audio) -> Result<()> {
    let description = Description::new(audio.sample_rate, audio.channels.len(), Encoding::Float32);
    let mut writer = create(path, description)?;
    writer.write(&audio.channels)?;
    ensure!(
        writer.clipped() == 0,
        "{}: FLAC cannot hold samples past full scale: give the file a name that ends in .wav",
        path.display()
    );
    if let Some(warning) = writer.warning() {
        eprintln!("warning: {warning}");
    }
    Ok(writer.finish()?)
}

pub(super) fn write_bytes(path: &Path, bytes: &[u8]) -> Result<()> {
    if !is_pipe(path) {
        return Ok(files::write_bytes(path, bytes)?);
    }
    let mut output = io::stdout();
    let written = output.write_all(bytes).and_then(|()| output.flush());
    written.context("standard output")
}
