//! `anecho poles`: a room's common acoustical poles, for the prefilter.

use std::path::PathBuf;

use anecho_room::{Poles, channels};
use anyhow::{Context, Error, Result};

use super::parsers::within;
use super::{pipes, profile};

/// Only the poles are kept, so a file may be longer than a profile's responses.
const LONGEST_SECONDS: f32 = 20.0;

/// Find the poles that a room's impulse responses share, for --prefilter poles
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("room").required(true).multiple(true))]
pub(super) struct Arguments {
    /// Impulse responses, one to a channel
    #[arg(long, value_name = "FILE", group = "room")]
    rirs: Option<PathBuf>,
    /// A room profile to add the poles to. Without --rirs, they are fitted to its responses
    #[arg(long, value_name = "FILE", group = "room")]
    profile: Option<PathBuf>,
    /// The number of poles, from 1 to 2000
    #[arg(long, value_name = "P", value_parser = within(Poles::ORDER),
          default_value_t = Poles::DEFAULT_ORDER)]
    order: usize,
    /// How far the poles crowd towards low frequencies, from 0 to 0.98
    /// [default: 0.7 at 16 kHz, 0.89 at 48 kHz]
    #[arg(long, value_name = "LAMBDA", value_parser = within(Poles::WARP),
          allow_negative_numbers = true)]
    warp: Option<f32>,
    /// The room profile to write. Without --profile, one that is there keeps all but its poles
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
}

pub(super) fn run(arguments: Arguments) -> Result<()> {
    let inputs: Vec<_> = arguments.rirs.iter().chain(&arguments.profile).collect();
    pipes::refuse_overwrite(&arguments.out, arguments.rirs.as_slice())?;
    let given = arguments
        .profile
        .as_deref()
        .map(profile::read)
        .transpose()?;
    let mut profile = given
        .or(profile::to_update(&arguments.out)?)
        .unwrap_or_default();
    let responses = match &arguments.rirs {
        Some(path) => {
            let audio = pipes::read_audio(path, LONGEST_SECONDS)?;
            channels::to_responses(audio.sample_rate, &audio.channels, 1).map_err(Error::msg)
        }
        None => (profile.responses.clone()).context(
            "the profile has no responses: give --rirs, or make some with `anecho calibrate`",
        ),
    };
    let poles = responses
        .and_then(|responses| Ok(Poles::fit(&responses, arguments.order, arguments.warp)?))
        .with_context(|| inputs[0].display().to_string())?;
    let report = format!(
        "Wrote {}: {} poles with warping {:.2} at {} Hz.",
        arguments.out.display(),
        poles.order(),
        poles.warp(),
        poles.sample_rate()
    );
    profile.poles = Some(poles);
    profile::write(&arguments.out, &profile)?;
    Ok(pipes::print_beside(&arguments.out, &report)?)
}
