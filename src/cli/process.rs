//! `anecho process`.

use std::path::PathBuf;

use anyhow::Result;

use super::flags::{ALGORITHMS, EngineFlags};
use super::inputs::InputFlags;
use super::parsers::{one_of, within};
use super::progress::catch_interrupts;
use super::render::Renderer;
use super::summary::Trouble;
use crate::engine::{Algorithm, Monitor, OUTPUT_GAIN_DB, Settings};
use crate::files::{self, Writer};

const MONITORS: &[(&str, Monitor)] = &[("output", Monitor::Output), ("removed", Monitor::Removed)];

/// Remove the loudspeakers' sound from a recording
#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    inputs: InputFlags,
    /// The WAV file to write, in the microphone's rate, length and sample format
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Learn the room and the delay first, so that the take is clean from its first sample
    #[arg(long)]
    two_pass: bool,
    /// The rule that adapts the filters
    #[arg(long, value_name = "NAME", value_parser = one_of(ALGORITHMS), default_value = "auto")]
    algorithm: Algorithm,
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
    #[command(flatten)]
    engine: EngineFlags,
}

pub(super) fn run(arguments: Arguments) -> Result<()> {
    let inputs = arguments.inputs.open()?;
    files::refuse_overwrite(&arguments.out, &arguments.inputs.paths())?;
    files::refuse_overwrite(&arguments.out, arguments.engine.profile.as_slice())?;
    let prior = arguments.engine.prior(inputs.format)?;
    let settings = Settings {
        monitor: arguments.monitor,
        output_gain_db: arguments.output_gain_db,
        ..arguments
            .engine
            .settings(arguments.algorithm, inputs.format)?
    };

    catch_interrupts();
    let mut writer = Writer::create(&arguments.out, inputs.output_description())?;
    let mut renderer = Renderer::new(inputs.format, &settings, &prior);
    if arguments.two_pass {
        renderer.learn(arguments.inputs.open()?)?;
    }
    let mut summary = renderer.run("Cleaning", inputs, |output, _| Ok(writer.write(output)?))?;
    if let clipped @ 1.. = writer.clipped() {
        summary.troubles.push(Trouble {
            cause: "output_clipped",
            message: format!("{clipped} output samples were clipped: lower --output-gain-db"),
        });
    }
    writer.finish()?;

    if arguments.json {
        super::report::print(&serde_json::to_string_pretty(&summary)?)?;
    } else {
        super::report::print(&summary.to_string())?;
    }
    for trouble in &summary.troubles {
        eprintln!("warning: {}", trouble.message);
    }
    Ok(())
}
