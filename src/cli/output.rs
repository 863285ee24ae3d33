//! The file and the summary that `process` and `clean` write.

use std::path::{Path, PathBuf};

use anecho_engine::{Monitor, OUTPUT_GAIN_DB, Settings};
use anecho_files::{Choice, Writer};
use anyhow::Result;
use serde::Serialize;

use super::inputs::Inputs;
use super::parsers::{one_of, within};
use super::pipes::{self, is_pipe};
use super::report::warn;
use super::summary::Summary;
use super::trouble::Trouble;

const MONITORS: &[(&str, Monitor)] = &[("output", Monitor::Output), ("removed", Monitor::Removed)];

/// What came of one take. It is serialised for `--json`.
pub(super) trait Outcome: Serialize + Send + Sync {
    fn summary(&self) -> &Summary;

    /// The same for people.
    fn text(&self) -> String;
}

/// Where one take is written.
pub(super) struct Destination<'a> {
    pub(super) path: &'a Path,
    /// If Anecho chose the name, the mark of the only file that may be replaced.
    pub(super) origin: Option<String>,
}

impl Destination<'_> {
    /// Fails if the file cannot be written, or something would be lost.
    pub(super) fn check(&self, inputs: &[&Path]) -> Result<()> {
        pipes::refuse_overwrite(self.path, inputs)?;
        pipes::check_destination(self.path, Choice::AudioOrVideo, self.origin.as_deref())
    }

    pub(super) fn create(&self, inputs: &Inputs) -> Result<Writer> {
        let mut description = inputs.output_description();
        description.metadata.origin = self.origin.clone();
        pipes::create(self.path, description, &inputs.replaced_tracks())
    }
}

#[derive(clap::Args)]
pub(super) struct OutputFlags {
    /// The WAV or FLAC file to write, in the microphone's rate, length and sample format, or - for
    /// WAV on standard output. NAME.mkv, .mp4 or .mov is the microphone's video with its track
    /// cleaned, and needs FFmpeg
    #[arg(long, value_name = "FILE")]
    pub(super) out: PathBuf,
    /// Write the cleaned microphones, or what was taken out of them
    #[arg(long, value_name = "SIGNAL", value_parser = one_of(MONITORS), default_value = "output")]
    monitor: Monitor,
    /// From -24 to 24
    #[arg(long, value_name = "DB", value_parser = within(OUTPUT_GAIN_DB), default_value_t = 0.0,
          allow_negative_numbers = true)]
    output_gain_db: f32,
    /// Print the summary as JSON
    #[arg(long)]
    pub(super) json: bool,
}

impl OutputFlags {
    pub(super) fn applied_to(&self, mut settings: Settings) -> Settings {
        settings.monitor = self.monitor;
        settings.output_gain_db = self.output_gain_db;
        settings
    }

    /// Completes the file, and notes in the summary what is wrong with it.
    pub(super) fn finish(writer: Writer, summary: &mut Summary) -> Result<()> {
        if let clipped @ 1.. = writer.clipped() {
            summary.troubles.push(Trouble::general(
                "output_clipped",
                format!("{clipped} output samples were clipped: lower --output-gain-db"),
            ));
        }
        summary.troubles.extend(
            writer
                .warnings()
                .map(|message| Trouble::general("file", message)),
        );
        Ok(writer.finish()?)
    }

    /// Prints the outcome, and then its troubles as warnings.
    pub(super) fn report(&self, outcome: &impl Outcome) -> Result<()> {
        let report = match self.json {
            true => serde_json::to_string_pretty(outcome)?,
            false => outcome.text(),
        };
        pipes::print_beside(&self.out, &report)?;
        // Standard error then holds the JSON alone, which has the troubles in it.
        if self.json && is_pipe(&self.out) {
            return Ok(());
        }
        for trouble in &outcome.summary().troubles {
            warn(&trouble.message);
        }
        Ok(())
    }
}
