//! Turns a scene into a training example for the suppressor. `training/examples.py` runs it.
//!
//! Standard input holds the reference's channels, the echo, the voice and the noise, one after
//! another as little-endian floats. The example goes to standard output in the same form.

mod solved;

use std::io::{Read, Write};

use anecho_engine::{Algorithm, Engine, Format, Settings};
use anyhow::{Context, Result, bail};

const USAGE: &str =
    "usage: anecho-example RATE REFERENCE_CHANNELS TAIL_MS refine|rehearsed|clean|auto|nlms";

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [rate, channels, tail_ms, filter] = &arguments[..] else {
        bail!(USAGE);
    };
    let format = Format::new(rate.parse()?, 1, channels.parse()?)?;
    let mut settings = Settings::default();
    settings.a.tail_ms = tail_ms.parse()?;
    settings.a.refine = filter == "refine" || filter == "rehearsed";
    if filter == "nlms" {
        settings.a.algorithm = Algorithm::Nlms;
    }

    let mut bytes = Vec::new();
    std::io::stdin().read_to_end(&mut bytes)?;
    let samples: Vec<f32> = (bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes)).collect();
    let length = (samples.len() / (format.references() + 3)).max(1);
    let signals: Vec<&[f32]> = samples.chunks_exact(length).collect();
    let (reference, &parts) = signals.split_last_chunk().context("the scene is empty")?;
    let solved = match filter.as_str() {
        "clean" => solved::signals(format, reference, parts)?,
        _ => None,
    };
    let example = match solved.as_ref().and_then(|signals| signals.split_last()) {
        Some((estimate, aligned)) => {
            Engine::training_example(format, &settings, aligned, parts, Some(estimate), true)
        }
        None => {
            let rehearse = filter == "rehearsed";
            Engine::training_example(format, &settings, reference, parts, None, rehearse)
        }
    };
    Ok(std::io::stdout().write_all(bytemuck::cast_slice(&example))?)
}
