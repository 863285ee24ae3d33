//! `anecho process`.

use anecho_engine::Algorithm;
use anecho_offline::Renderer;
use anyhow::Result;

use super::batch::BatchFlags;
use super::flags::{ALGORITHMS, EngineFlags};
use super::inputs::{EqualChannels, InputFlags};
use super::output::{Destination, Outcome, OutputFlags};
use super::parsers::one_of;
use super::progress::{Bars, catch_interrupts};
use super::summary::Summary;
use super::{pipes, profile};

/// Run a recording through the plugin's canceller
#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    inputs: InputFlags,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    batch: BatchFlags,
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
    let (inputs, output) = (&arguments.inputs, &arguments.output);
    (arguments.batch).run(inputs, output, |flags, out| process(&arguments, flags, out))
}

fn process(arguments: &Arguments, flags: &InputFlags, out: &Destination) -> Result<Summary> {
    if arguments.two_pass {
        pipes::refuse_input(&flags.paths(), "--two-pass")?;
    }
    let profile = arguments.engine.profile.as_deref();
    out.check(&[&flags.paths(), profile.as_slice()].concat())?;
    let mut inputs = flags.open()?;
    let format = inputs.format;
    let prior = arguments.engine.prior(format)?;
    let settings = arguments.engine.settings(arguments.algorithm, format)?;
    let settings = arguments.output.applied_to(settings);

    catch_interrupts();
    let mut writer = out.create(&inputs)?;
    // A profile's responses and the partial adaptive process treat each microphone in its own way.
    let equal = match prior.responses.is_some() || arguments.algorithm == Algorithm::PartialAdaptive
    {
        true => EqualChannels::none(format.microphones()),
        false => inputs.equal_microphones()?,
    };
    inputs.leave_out_copies(&equal)?;
    let mut renderer = Renderer::new(inputs.format, &settings, &prior, &Bars);
    if arguments.two_pass {
        let mut first_pass = flags.open()?;
        first_pass.leave_out_copies(&equal)?;
        renderer.learn(Some("Learning"), &mut first_pass)?;
    }
    let summary = renderer.run(Some("Cleaning"), &mut inputs, &mut |output, _| {
        Ok(writer.write(&equal.spread(output))?)
    })?;
    let mut summary = Summary::new(summary, &equal);
    (summary.troubles).extend(profile::mismatch(profile, &prior, format));
    OutputFlags::finish(writer, &mut summary)?;
    Ok(summary)
}

impl Outcome for Summary {
    fn summary(&self) -> &Summary {
        self
    }

    fn text(&self) -> String {
        let mut text = self.to_string();
        if !self.found_echo() && self.troubles.iter().all(|t| t.cause == "file") {
            text += "\nNo echo was found. If the files do not start together, use `anecho clean`.";
        }
        text
    }
}
