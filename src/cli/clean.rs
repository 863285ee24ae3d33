//! `anecho clean`.

use std::path::Path;

use anyhow::Result;

use super::cleaner::Cleaner;
use super::flags::SUPPRESSIONS;
use super::inputs::InputFlags;
use super::output::OutputFlags;
use super::parsers::{one_of, within};
use super::progress::catch_interrupts;
use crate::engine::{NOISE_REDUCTION_DB, Settings, Suppression};
use crate::files::{self, Writer};

/// A day, which is as far as time stamps reach.
const MOST_OFFSET_MS: f64 = 86_400_000.0;

/// Remove the loudspeakers' sound from a finished take
///
/// Finds the offset between the files, follows drift, jumps and gaps, and chooses the tail.
#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    inputs: InputFlags,
    #[command(flatten)]
    output: OutputFlags,
    /// How long after the microphone the reference starts; negative if before [default: found]
    #[arg(long, value_name = "MS", value_parser = within(-MOST_OFFSET_MS..=MOST_OFFSET_MS),
          allow_negative_numbers = true)]
    offset_ms: Option<f64>,
    /// How hard to turn down the echo that subtraction leaves
    #[arg(long, value_name = "LEVEL", value_parser = one_of(SUPPRESSIONS), default_value = "medium")]
    suppression: Suppression,
    /// How far to turn down the room's steady noise
    #[arg(long, value_name = "DB", value_parser = within(NOISE_REDUCTION_DB), default_value_t = 0.0)]
    noise_reduction_db: f32,
}

pub(super) fn run(arguments: Arguments) -> Result<()> {
    let (inputs, out) = (arguments.inputs.open()?, &arguments.output.out);
    files::refuse_overwrite(out, &arguments.inputs.paths())?;
    let mut settings = arguments.output.applied_to(Settings::default());
    settings.a.suppression = arguments.suppression;
    settings.a.noise_reduction_db = arguments.noise_reduction_db;

    catch_interrupts();
    let mut writer = Writer::create(out, inputs.output_description())?;
    // The system's own temporary folder is often held in memory.
    let folder = out.parent().filter(|folder| *folder != "");
    let cleaner = Cleaner::prepare(
        inputs,
        arguments.offset_ms,
        folder.unwrap_or(Path::new(".")),
    )?;
    let mut report = cleaner.render(&settings, |output| Ok(writer.write(output)?))?;
    OutputFlags::finish(writer, &mut report.summary)?;
    (arguments.output).report(&report, &report.to_string(), &report.summary)
}
