//! Has FFmpeg put the streams of a file, and new sound, into another container.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;
use std::{io, thread};

use super::probe::ORIGIN_PREFIX;
use super::program::{self, Process};
use crate::description::printable;
use crate::error::Cause;

/// Enough of a stream to show that a container takes it.
const TRIAL_SECONDS: f64 = 0.2;
const POLL: Duration = Duration::from_millis(20);

/// A file to be written.
pub(crate) struct Remux {
    /// FFmpeg's name for the container.
    pub(crate) muxer: &'static str,
    pub(crate) target: PathBuf,
    /// The file whose streams are taken.
    pub(crate) source: Option<PathBuf>,
    /// The time on its clock that becomes zero.
    pub(crate) zero_seconds: f64,
    pub(crate) outputs: Vec<Output>,
    pub(crate) origin: Option<String>,
}

/// One stream of that file.
#[derive(Default)]
pub(crate) struct Output {
    /// The source's stream, which is taken unless there is new `sound`.
    pub(crate) stream: usize,
    pub(crate) sound: Option<Sound>,
    /// FFmpeg's name for the encoder. Without one, the packets are copied.
    pub(crate) encoder: Option<&'static str>,
    /// For sound: whether players choose it.
    pub(crate) is_default: Option<bool>,
    pub(crate) tags: Vec<(&'static str, String)>,
}

/// A WAV file.
pub(crate) struct Sound {
    pub(crate) path: PathBuf,
    /// By the source's clock.
    pub(crate) start_seconds: f64,
    /// For a lossy encoder.
    pub(crate) bit_rate: Option<u32>,
}

impl Remux {
    /// Whether the container `muxer` takes a stream of the source. It writes to the target.
    pub(crate) fn takes(&self, muxer: &str, stream: usize, encoder: Option<&str>) -> bool {
        let trial = || {
            let mut command = self.start()?;
            command.args([
                "-map",
                &format!("0:{stream}"),
                "-c",
                encoder.unwrap_or("copy"),
            ]);
            command.args(["-t", &TRIAL_SECONDS.to_string()]);
            end(&mut command, muxer, &self.target)?.status()
        };
        trial().is_ok_and(|status| status.success())
    }

    pub(crate) fn run(&self, is_cancelled: fn() -> bool) -> Result<(), Cause> {
        let mut process = Process::start(&mut self.command()?)?;
        while process.child.try_wait()?.is_none() {
            if is_cancelled() {
                return Err(Cause::NotMuxed("it was interrupted".into()));
            }
            thread::sleep(POLL);
        }
        match process.wait()? {
            // FFmpeg 5 succeeds even where it could not write the file's end.
            (_, errors) if errors.iter().any(|e| e.contains("No space left")) => {
                Err(Cause::DiskFull)
            }
            (true, _) => Ok(()),
            (false, errors) => {
                let last = errors
                    .iter()
                    .rfind(|line| line.starts_with('['))
                    .or(errors.last());
                let said = last.map_or("", |line| {
                    line.split_once("] ").map_or(line, |parts| parts.1)
                });
                Err(Cause::NotMuxed(printable(said.as_bytes())))
            }
        }
    }

    /// FFmpeg, with the source as its first input.
    fn start(&self) -> io::Result<Command> {
        let mut command = program::command("ffmpeg");
        if let Some(source) = &self.source {
            // AVI does not store when each picture is shown, which the other containers need.
            command.args([
                "-fflags",
                "+genpts",
                "-itsoffset",
                &seconds(-self.zero_seconds),
            ]);
            command.args(program::input(source)?);
        }
        Ok(command)
    }

    fn command(&self) -> io::Result<Command> {
        let mut command = self.start()?;
        for sound in self
            .outputs
            .iter()
            .filter_map(|output| output.sound.as_ref())
        {
            let offset = seconds(sound.start_seconds - self.zero_seconds);
            command.args(["-itsoffset", &offset, "-f", "wav"]);
            command.args(program::input(&sound.path)?);
        }
        // The new sound was placed by the stamps as they stand, so FFmpeg may not mend them.
        command.args(["-copyts", "-copyinkf", "-map_metadata", "0"]);
        let (mut input, mut origin) = (usize::from(self.source.is_some()), self.origin.as_ref());
        for (index, output) in self.outputs.iter().enumerate() {
            let map = match output.sound {
                Some(_) => format!("{input}:0"),
                None => format!("0:{}", output.stream),
            };
            input += usize::from(output.sound.is_some());
            command.args(["-map", &map]);
            let mut set = |option: &str, value: &str| {
                command.args([&format!("-{option}:{index}"), value]);
            };
            set("c", output.encoder.unwrap_or("copy"));
            if let Some(rate) = output.sound.as_ref().and_then(|sound| sound.bit_rate) {
                set("b", &rate.to_string());
            }
            if let Some(is_default) = output.is_default {
                set(
                    "disposition",
                    if is_default { "default" } else { "-default" },
                );
            }
            for (name, value) in &output.tags {
                set("metadata:s", &format!("{name}={value}"));
            }
            if let Some(origin) = origin.take_if(|_| output.is_default == Some(true)) {
                set(
                    "metadata:s",
                    &format!("handler_name={ORIGIN_PREFIX}{origin}"),
                );
            }
        }
        end(&mut command, self.muxer, &self.target)?;
        Ok(command)
    }
}

fn end<'a>(command: &'a mut Command, muxer: &str, target: &Path) -> io::Result<&'a mut Command> {
    // FFmpeg 5 calls FLAC in MP4 experimental.
    let command = command.args(["-strict", "experimental", "-y", "-f", muxer]);
    Ok(command.arg(program::location(target)?))
}

fn seconds(value: f64) -> String {
    format!("{value:.6}")
}
