//! `anecho process`.

use anyhow::Result;

use super::flags::{ALGORITHMS, EngineFlags};
use super::inputs::InputFlags;
use super::output::OutputFlags;
use super::parsers::one_of;
use super::progress::catch_interrupts;
use super::render::Renderer;
use crate::engine::Algorithm;
use crate::files::{self, Writer};

/// Run a recording through the plugin's canceller
#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    inputs: InputFlags,
    #[command(flatten)]
    output: OutputFlags,
    /// Learn the room and the delay first, so that the take is clean from its first sample
    #[arg(long)]
    two_pass: bool,
    /// The rule that adapts the filters
    #[arg(long, value_name = "NAME", value_parser = one_of(ALGORITHMS), default_value = "auto")]
    algorithm: Algorithm,
    #[command(flatten)]
    engine: EngineFlags,
}

pub(super) fn run(arguments: Arguments) -> Result<()> {
    let inputs = arguments.inputs.open()?;
    files::refuse_overwrite(&arguments.output.out, &arguments.inputs.paths())?;
    files::refuse_overwrite(&arguments.output.out, arguments.engine.profile.as_slice())?;
    let prior = arguments.engine.prior(inputs.format)?;
    let settings = arguments
        .engine
        .settings(arguments.algorithm, inputs.format)?;
    let settings = arguments.output.applied_to(settings);

    catch_interrupts();
    let mut writer = Writer::create(&arguments.output.out, inputs.output_description())?;
    let mut renderer = Renderer::new(inputs.format, &settings, &prior);
    if arguments.two_pass {
        renderer.learn(Some("Learning"), arguments.inputs.open()?)?;
    }
    let mut summary = renderer.run(Some("Cleaning"), inputs, |output, _| {
        Ok(writer.write(output)?)
    })?;
    OutputFlags::finish(writer, &mut summary)?;
    let mut text = summary.to_string();
    if !summary.found_echo() && summary.troubles.iter().all(|t| t.cause == "file") {
        text += "\nNo echo was found. If the files do not start together, use `anecho clean`.";
    }
    arguments.output.report(&summary, &text, &summary)
}
