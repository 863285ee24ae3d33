//! `anecho tracks`: what a file holds, so that its tracks and channels can be chosen.

use std::fmt;
use std::path::{Path, PathBuf};

use anecho_files::{self as files, CHUNK_FRAMES, Reader};
use anecho_offline::level::{energy, level_db};
use anyhow::{Result, ensure};
use serde::Serialize;

use super::inputs::EqualChannels;
use super::pipes;
use super::progress::Progress;
use super::report::{self, print, rounded};

/// List a file's audio tracks and channels, with their names and levels
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// An audio or video file, or - for WAV on standard input
    file: PathBuf,
    /// Print the list as JSON
    #[arg(long)]
    json: bool,
}

/// The field names are those of `--json`, and must stay.
#[derive(Serialize)]
struct Row {
    track: usize,
    name: String,
    #[serde(flatten)]
    contents: Option<Contents>,
    error: Option<String>,
}

#[derive(Serialize)]
struct Contents {
    codec: String,
    sample_rate: u32,
    /// After the start of the file.
    start_seconds: f64,
    seconds: f64,
    channels: Vec<Channel>,
    warnings: Vec<String>,
}

#[derive(Serialize)]
struct Channel {
    channel: usize,
    name: String,
    rms_db: f64,
    peak_db: f64,
    silent: bool,
    same_as: Option<usize>,
}

pub(super) fn run(arguments: Arguments) -> Result<()> {
    let path = &arguments.file;
    let mut names = match pipes::is_pipe(path) {
        true => Vec::new(),
        false => files::track_names(path)?,
    };
    names.resize(names.len().max(1), String::new());
    let rows = Vec::from_iter(
        names
            .into_iter()
            .enumerate()
            .map(|(track, name)| row(path, track, name)),
    );
    print(&match arguments.json {
        true => serde_json::to_string_pretty(&rows)?,
        false => rows.iter().map(Row::to_string).collect(),
    })?;
    for row in &rows {
        for warning in row.contents.iter().flat_map(|contents| &contents.warnings) {
            report::warn(format_args!("track {}: {warning}", row.track));
        }
    }
    let failed = rows.iter().filter(|row| row.error.is_some()).count();
    ensure!(
        failed == 0,
        "{}: {failed} of {} tracks cannot be read",
        path.display(),
        rows.len()
    );
    Ok(())
}

fn row(path: &Path, track: usize, name: String) -> Row {
    let contents = pipes::open(path, track).and_then(|reader| measure(reader, track));
    Row {
        track: track + 1,
        name,
        error: contents.as_ref().err().map(|error| format!("{error:#}")),
        contents: contents.ok(),
    }
}

fn measure(mut reader: Reader, track: usize) -> Result<Contents> {
    let file = reader.description().clone();
    let progress = Progress::new(&format!("Track {}", track + 1), file.frames);
    let (mut chunk, mut frames) = (vec![Vec::new(); file.channels], 0);
    let (mut levels, mut equal) = (
        vec![(0.0, 0f32); file.channels],
        EqualChannels::all(file.channels),
    );
    while let count @ 1.. = reader.read(CHUNK_FRAMES, &mut chunk)? {
        equal.compare(&chunk);
        for ((sum, peak), samples) in levels.iter_mut().zip(&mut chunk) {
            *sum += energy(samples).0;
            *peak = (samples.drain(..).filter(|x| x.is_finite()))
                .fold(*peak, |peak, x| peak.max(x.abs()));
        }
        frames += count as u64;
        progress.advance(count)?;
    }
    let channels = levels
        .into_iter()
        .enumerate()
        .map(|(index, (sum, peak))| Channel {
            channel: index + 1,
            name: file.channel_name(index),
            rms_db: rounded(level_db(sum, frames)),
            peak_db: rounded(level_db(f64::from(peak).powi(2), 1)),
            silent: peak == 0.0,
            same_as: (equal.0[index] != index).then_some(equal.0[index] + 1),
        });
    Ok(Contents {
        codec: file.coding.to_string(),
        sample_rate: file.sample_rate,
        start_seconds: rounded(file.tracks.start_seconds - file.tracks.earliest_seconds),
        seconds: rounded(frames as f64 / f64::from(file.sample_rate)),
        channels: channels.collect(),
        warnings: reader.fault().into_iter().chain(reader.doubt()).collect(),
    })
}

impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Track {}", self.track)?;
        if !self.name.is_empty() {
            write!(f, " \"{}\"", self.name)?;
        }
        let Some(contents) = &self.contents else {
            return writeln!(f, ": {}", self.error.as_deref().unwrap_or_default());
        };
        write!(
            f,
            ": {}, {} Hz, {:.1} s",
            contents.codec, contents.sample_rate, contents.seconds
        )?;
        if contents.start_seconds > 0.0 {
            write!(f, ", from {:.2} s", contents.start_seconds)?;
        }
        writeln!(f, "\n  Channel  RMS dBFS  Peak dBFS  Name")?;
        for channel in &contents.channels {
            let levels = match channel.silent {
                true => format!("{:>10}{:11}", "silent", ""),
                false => format!("{:10.1}{:11.1}", channel.rms_db, channel.peak_db),
            };
            let copy = channel.same_as.filter(|_| !channel.silent);
            let copy = copy.map_or(String::new(), |first| {
                format!("(the same as channel {first})")
            });
            let name = format!("{} {copy}", channel.name);
            let line = format!("{:9}{levels}  {}", channel.channel, name.trim());
            writeln!(f, "{}", line.trim_end())?;
        }
        Ok(())
    }
}
