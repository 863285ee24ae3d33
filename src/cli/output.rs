//! The file and the summary that `process` and `clean` write.

use std::path::PathBuf;

use anyhow::Result;
use serde::Serialize;

use super::parsers::{one_of, within};
use super::report::print;
use super::summary::{Summary, Trouble};
use crate::engine::{Monitor, OUTPUT_GAIN_DB, Settings};
use crate::files::Writer;

const MONITORS: &[(&str, Monitor)] = &[("output", Monitor::Output), ("removed", Monitor::Removed)];

#[derive(clap::Args)]
pub(super) struct OutputFlags {
    /// The WAV file to write, in the microphone's rate, length and sample format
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
    json: bool,
}

impl OutputFlags {
    pub(super) fn applied_to(&self, settings: Settings) -> Settings {
        Settings {
            monitor: self.monitor,
            output_gain_db: self.output_gain_db,
            ..settings
        }
    }

    /// Completes the file, and notes in the summary whether it clipped.
    pub(super) fn finish(writer: Writer, summary: &mut Summary) -> Result<()> {
        if let clipped @ 1.. = writer.clipped() {
            summary.troubles.push(Trouble {
                cause: "output_clipped",
                message: format!("{clipped} output samples were clipped: lower --output-gain-db"),
            });
        }
        Ok(writer.finish()?)
    }

    /// Prints `fields` or `text`, and then the summary's troubles as warnings.
    pub(super) fn report(
        &self,
        fields: &impl Serialize,
        text: &str,
        summary: &Summary,
    ) -> Result<()> {
        match self.json {
            true => print(&serde_json::to_string_pretty(fields)?)?,
            false => print(text)?,
        }
        for trouble in &summary.troubles {
            eprintln!("warning: {}", trouble.message);
        }
        Ok(())
    }
}
