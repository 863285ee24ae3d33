//! `anecho clean`.

use std::path::Path;

use anecho_engine::{NOISE_REDUCTION_DB, Settings, Suppression};
use anecho_offline::Cleaner;
use anyhow::Result;

use super::batch::BatchFlags;
use super::clean_report::Report;
use super::flags::SUPPRESSIONS;
use super::inputs::InputFlags;
use super::output::{Destination, Outcome, OutputFlags};
use super::parsers::{one_of, within};
use super::progress::{Bars, catch_interrupts};
use super::summary::Summary;

/// Remove the loudspeakers' sound from a finished take
///
/// Finds the offset between the files, follows drift, jumps and gaps, and chooses the tail.
#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    inputs: InputFlags,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    batch: BatchFlags,
    /// How hard to turn down the echo that subtraction leaves
    #[arg(long, value_name = "LEVEL", value_parser = one_of(SUPPRESSIONS), default_value = "medium")]
    suppression: Suppression,
    /// How far to turn down the room's noise, from 0 to 30
    #[arg(long, value_name = "DB", value_parser = within(NOISE_REDUCTION_DB), default_value_t = 0.0)]
    noise_reduction_db: f32,
}

pub(super) fn run(arguments: Arguments) -> Result<()> {
    let (inputs, output) = (&arguments.inputs, &arguments.output);
    (arguments.batch).run(inputs, output, |flags, out| clean(&arguments, flags, out))
}

fn clean(arguments: &Arguments, flags: &InputFlags, out: &Destination) -> Result<Report> {
    out.check(&flags.paths())?;
    let mut inputs = flags.open_unaligned()?;
    let mut settings = arguments.output.applied_to(Settings::default());
    settings.a.suppression = arguments.suppression;
    settings.a.noise_reduction_db = arguments.noise_reduction_db;

    catch_interrupts();
    let mut writer = out.create(&inputs)?;
    let equal = inputs.equal_microphones()?;
    inputs.leave_out_copies(&equal)?;
    // The system's own temporary folder is often held in memory.
    let folder = out.path.parent().filter(|folder| *folder != "");
    let offset = flags.expected_offset(&inputs);
    let cleaner = Cleaner::prepare(&mut inputs, offset, folder.unwrap_or(Path::new(".")), &Bars)?;
    let mut write = |output: &[&[f32]]| Ok(writer.write(&equal.spread(output))?);
    let mut report = Report::new(cleaner.render(&settings, &mut write)?, &equal);
    OutputFlags::finish(writer, &mut report.summary)?;
    Ok(report)
}

impl Outcome for Report {
    fn summary(&self) -> &Summary {
        &self.summary
    }

    fn text(&self) -> String {
        self.to_string()
    }
}
