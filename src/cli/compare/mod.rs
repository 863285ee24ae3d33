//! `anecho compare`.

mod figures;
mod page;
mod spectrogram;
mod take;

use std::fs;
use std::path::PathBuf;

use anecho_engine::{Algorithm, MAX_MICROPHONES, Settings, State, Suppression};
use anecho_files::{self as files, Choice};
use anecho_offline::{Cleaner, Renderer, Source, parts};
use anyhow::{Context, Result, ensure};
use figures::{Energies, Yardstick};
use page::{Page, Version};
use spectrogram::Spectrogram;
use take::Take;

use super::flags::{ALGORITHMS, EngineFlags};
use super::inputs::{EqualChannels, InputFlags};
use super::parsers::within;
use super::progress::{Bars, Progress, catch_interrupts};
use super::summary::Summary;
use super::{pipes, profile};

const PAGE: &str = "index.html";
const CLEAN: &str = "clean";
const UNTOUCHED: &str = "microphone";

/// Run every algorithm on a recording, and make a page for comparing them by ear
///
/// Without --suppression the algorithms only subtract, so that their differences can be heard, and
/// one more version adds the default suppression to `auto`. The last version is what `clean` gives.
#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    inputs: InputFlags,
    /// The folder for the audio and index.html
    #[arg(long, value_name = "FOLDER")]
    out: PathBuf,
    /// The microphone, from 1, that the page plays and measures
    #[arg(long, value_name = "N", value_parser = within(1..=MAX_MICROPHONES), default_value_t = 1)]
    listen: usize,
    #[command(flatten)]
    engine: EngineFlags,
}

pub(super) fn run(arguments: Arguments) -> Result<()> {
    pipes::refuse_input(&arguments.inputs.paths(), "compare")?;
    ensure!(
        !pipes::is_pipe(&arguments.out),
        "compare writes several files, which standard output cannot take: give --out a folder"
    );
    let format = arguments.inputs.open()?.format;
    let (listen, last) = (arguments.listen, format.microphones());
    ensure!(
        listen <= last,
        "--listen is {listen}, but the last microphone is {last}"
    );
    let prior = arguments.engine.prior(format)?;
    let contenders = contenders(
        &arguments,
        arguments.engine.settings(Algorithm::Auto, format)?,
    );
    let mut sources = arguments.inputs.paths();
    sources.extend(arguments.engine.profile.as_deref());
    let names = contenders
        .iter()
        .map(|(name, _)| *name)
        .chain([CLEAN, UNTOUCHED]);
    for file in names.flat_map(Take::file_names) {
        let path = arguments.out.join(file);
        pipes::refuse_overwrite(&path, &sources)?;
        files::check_destination(&path, Choice::Wav, Some(take::ORIGIN))?;
    }
    files::refuse_other_text(&arguments.out.join(PAGE), page::TITLE)?;

    catch_interrupts();
    let frames = count_frames(&arguments.inputs)?;
    let folder = &arguments.out;
    fs::create_dir_all(folder).with_context(|| folder.display().to_string())?;
    let mut inputs = arguments.inputs.open()?;
    let description = inputs.output_description();
    let new_take = |name| Take::new(folder, name, &description, frames, listen - 1);

    let mut untouched = new_take(UNTOUCHED)?;
    let mut reference = Energies::new(format.sample_rate());
    let mut reference_picture = Spectrogram::new(format.sample_rate(), frames);
    let progress = Progress::new(UNTOUCHED, Some(frames));
    while let count @ 1.. = inputs.advance()? {
        untouched.add(&parts(&inputs.microphones, 0..count))?;
        let mixed: Vec<f32> = (0..count)
            .map(|n| inputs.reference.iter().map(|channel| channel[n]).sum())
            .collect();
        reference.add(&mixed);
        reference_picture.add(&mixed);
        progress.advance(count)?;
    }
    drop(progress);

    let (mut double_talk, unequal) = (Vec::new(), EqualChannels::none(format.microphones()));
    let mut takes: Vec<(Take, Summary)> = Vec::new();
    for (name, settings) in &contenders {
        let mut take = new_take(name)?;
        let renderer = Renderer::new(format, settings, &prior, &Bars);
        let summary = renderer.run(
            Some(name),
            &mut arguments.inputs.open()?,
            &mut |output, meters| {
                take.add(output)?;
                // The first version's detector decides for all, so that all are measured alike.
                if takes.is_empty() {
                    let talking = meters.a.echo[listen - 1].state == State::DoubleTalk;
                    double_talk.resize(take.energies.len(), talking);
                }
                Ok(())
            },
        )?;
        takes.push((take, Summary::new(summary, &unequal)));
    }
    let mut take = new_take(CLEAN)?;
    let mut unaligned = arguments.inputs.open_unaligned()?;
    let offset = arguments.inputs.expected_offset(&unaligned);
    let cleaner = Cleaner::prepare(&mut unaligned, offset, folder, &Bars)?;
    let mut settings = Settings::default();
    settings.a.suppression = arguments.engine.suppression.unwrap_or_default();
    settings.a.noise_reduction_db = contenders[0].1.a.noise_reduction_db;
    let cleaned = cleaner.render(&settings, &mut |output| take.add(output))?;
    takes.push((take, Summary::new(cleaned.summary, &unequal)));

    let first = &takes[0].1;
    let delay_seconds = first.delay_ms.unwrap_or(0.0) / 1000.0;
    let yardstick = Yardstick::new(&untouched.energies, &reference, delay_seconds, &double_talk);
    let measured = takes.iter().map(|(take, summary)| {
        Version::new(take, Some(yardstick.measure(&take.energies)), summary.speed)
    });
    let mismatch = profile::mismatch(arguments.engine.profile.as_deref(), &prior, format);
    let page = Page {
        files: arguments.inputs.file_names(),
        sample_rate: format.sample_rate(),
        seconds: frames as f64 / f64::from(format.sample_rate()),
        echo_seconds: yardstick.seconds(),
        microphone: listen,
        microphones: last,
        tail_ms: contenders[0].1.a.tail_ms,
        warnings: first
            .troubles
            .iter()
            .chain(&mismatch)
            .map(|t| t.message.clone())
            .collect(),
        reference: reference_picture.picture(),
        versions: [Version::new(&untouched, None, None)]
            .into_iter()
            .chain(measured)
            .collect(),
    };
    // Only now, so that a run which fails leaves an earlier run's folder as it was.
    for take in takes.into_iter().map(|(take, _)| take).chain([untouched]) {
        take.finish()?;
    }
    let path = folder.join(PAGE);
    files::write_bytes(&path, page.html()?.as_bytes())?;
    super::report::print(&format!("{page}Open {} in a browser.", path.display()))?;
    for warning in &page.warnings {
        super::report::warn(warning);
    }
    Ok(())
}

fn contenders(arguments: &Arguments, common: Settings) -> Vec<(&'static str, Settings)> {
    let chosen = arguments.engine.suppression;
    let each = ALGORITHMS.iter().map(|&(name, algorithm)| {
        let mut settings = common;
        settings.a.algorithm = algorithm;
        settings.a.suppression = chosen.unwrap_or(Suppression::Off);
        (name, settings)
    });
    let suppressed = (chosen.is_none() && !common.a.plain).then_some(("auto-suppressed", common));
    each.chain(suppressed).collect()
}

/// Headers may only estimate the length, and the pictures need it before they start.
fn count_frames(inputs: &InputFlags) -> Result<u64> {
    let mut inputs = inputs.open()?;
    let progress = Progress::new("Reading", inputs.frames());
    let mut frames = 0;
    while let count @ 1.. = inputs.advance()? {
        frames += count as u64;
        progress.advance(count)?;
    }
    Ok(frames)
}
