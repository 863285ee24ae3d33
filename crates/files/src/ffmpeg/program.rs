//! Runs FFmpeg's programs on local files.

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread::{self, JoinHandle};

/// More lines than this tell nothing new.
const MAX_LOG_LINES: usize = 10_000;

/// `ffmpeg` or `ffprobe`, which logs each error on a line and nothing else.
pub(super) fn command(program: &str) -> Command {
    let mut command = Command::new(program);
    command
        .args(["-v", "repeat+error"])
        .env("AV_LOG_FORCE_NOCOLOR", "1")
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    command
}

pub(crate) fn is_installed() -> bool {
    runs("ffmpeg") && runs("ffprobe")
}

pub(super) fn runs(program: &str) -> bool {
    command(program).arg("-version").status().is_ok()
}

/// The `file:` before the name keeps it from being an option or a URL.
pub(super) fn location(path: &Path) -> io::Result<OsString> {
    let mut location = OsString::from("file:");
    location.push(std::path::absolute(path)?);
    Ok(location)
}

/// The arguments that name an input. The list of protocols keeps what it holds from leading to a URL.
pub(super) fn input(path: &Path) -> io::Result<[OsString; 4]> {
    Ok([
        "-protocol_whitelist".into(),
        "file".into(),
        "-i".into(),
        location(path)?,
    ])
}

/// A program that does not outlive this.
pub(super) struct Process {
    pub(super) child: Child,
    log: Option<JoinHandle<Vec<String>>>,
}

impl Process {
    pub(super) fn start(command: &mut Command) -> io::Result<Self> {
        let mut child = command.stderr(Stdio::piped()).spawn()?;
        // A full pipe would stall the program.
        let log = child.stderr.take().map(|log| thread::spawn(|| lines(log)));
        Ok(Self { child, log })
    }

    /// Whether it succeeded, and the errors that it logged.
    pub(super) fn wait(&mut self) -> io::Result<(bool, Vec<String>)> {
        let status = self.child.wait()?;
        let log = self.log.take().and_then(|log| log.join().ok());
        Ok((status.success(), log.unwrap_or_default()))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // It has often ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn lines(log: impl Read) -> Vec<String> {
    let mut lines = BufReader::new(log).split(b'\n').map_while(Result::ok);
    let kept = lines.by_ref().take(MAX_LOG_LINES);
    let kept = kept
        .map(|line| String::from_utf8_lossy(&line).trim().into())
        .collect();
    lines.for_each(drop);
    kept
}
