//! Any other format, through the FFmpeg on the PATH.

pub(super) mod listing;

use std::ffi::OsString;
use std::io;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread::{self, JoinHandle};

use super::description::Tracks;
use super::error::Cause;
use super::source::{LONGEST_JITTER_SECONDS, Opened, Source};
use super::{Encoding, wav};

/// `None` if there is no FFmpeg, or it can get no sound from the file either.
pub(super) fn open(path: &Path, track: usize) -> Option<Result<Opened, Cause>> {
    // With `?`, a track that is not there still gets the file listed.
    let probe = command(path, "info")?
        .args(["-map", &format!("0:a:{track}?"), "-vn", "-copyts"])
        .args(["-frames:a", "1", "-f", "framecrc", "pipe:1"])
        .output()
        .ok()?;
    let listing = listing::parse(&String::from_utf8_lossy(&probe.stderr))?;
    let Some((_, encoding)) = listing.tracks.get(track) else {
        return Some(Err(Cause::no_track(track, listing.tracks.len())));
    };
    let start_seconds = listing::first_frame_seconds(&String::from_utf8_lossy(&probe.stdout))?;

    let fill_gaps = format!("aresample=async=1:min_hard_comp={LONGEST_JITTER_SECONDS}");
    let child = command(path, "error")?
        .args(["-map", &format!("0:a:{track}"), "-af", &fill_gaps])
        .args(["-map_metadata", "-1", "-fflags", "+bitexact"])
        .args(["-c:a", codec(*encoding), "-f", "wav", "pipe:1"])
        .spawn();
    let mut process = Process(child.ok()?);
    let mut log = process.0.stderr.take()?;
    // A full pipe would stall FFmpeg.
    let log = thread::spawn(move || io::copy(&mut log, &mut io::sink()).unwrap_or(0));
    let Opened {
        mut description,
        source,
        ..
    } = wav::open_stream(process.0.stdout.take()?).ok()?;
    let rate = f64::from(description.sample_rate);
    description.frames = listing.seconds.map(|seconds| (seconds * rate) as u64);
    description.tracks = Tracks {
        names: listing.tracks.into_iter().map(|(name, _)| name).collect(),
        start_seconds,
        // A decoder's delay counts as a late start, which matters only against a picture.
        earliest_seconds: if listing.has_video {
            listing.earliest_seconds
        } else {
            start_seconds
        },
    };
    let piped = Piped {
        source,
        process,
        log: Some(log),
        complained: false,
    };
    Some(Ok(Opened::new(description, piped)))
}

/// FFmpeg with its input. The `file:` before the name keeps it from being an option or a URL, and
/// the list of protocols keeps what the file holds from leading to one.
fn command(path: &Path, log_level: &str) -> Option<Command> {
    let mut input = OsString::from("file:");
    input.push(std::path::absolute(path).ok()?);
    let mut command = Command::new("ffmpeg");
    command
        .args(["-nostdin", "-hide_banner", "-nostats", "-v", log_level])
        .args(["-protocol_whitelist", "file", "-i"])
        .arg(input)
        .env("AV_LOG_FORCE_NOCOLOR", "1")
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    Some(command)
}

fn codec(encoding: Encoding) -> &'static str {
    match encoding {
        Encoding::Unsigned8 => "pcm_u8",
        Encoding::ALaw | Encoding::MuLaw | Encoding::Int16 => "pcm_s16le",
        Encoding::Int24 => "pcm_s24le",
        Encoding::Int32 => "pcm_s32le",
        Encoding::Float32 => "pcm_f32le",
        Encoding::Float64 => "pcm_f64le",
    }
}

/// A program that does not outlive its reader.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        // It has often ended already.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

struct Piped {
    source: Box<dyn Source>,
    process: Process,
    /// Gives the number of bytes that FFmpeg logged.
    log: Option<JoinHandle<u64>>,
    complained: bool,
}

impl Source for Piped {
    fn read(&mut self, frames: usize, channels: &mut [Vec<f32>]) -> Result<usize, Cause> {
        let count = self.source.read(frames, channels)?;
        if let Some(log) = self.log.take_if(|_| count < frames) {
            if !self.process.0.wait()?.success() {
                return Err(Cause::Damaged("FFmpeg cannot decode it to its end".into()));
            }
            self.complained = log.join().is_ok_and(|bytes| bytes > 0);
        }
        Ok(count)
    }

    fn fault(&self) -> Option<String> {
        (self.complained).then(|| "FFmpeg found damage in it, so some sound may be missing".into())
    }
}
