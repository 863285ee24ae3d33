//! The passes over a finished take, for `clean` and `compare`.
//!
//! The files are read, and the reference is lined up. The engine then runs as in `process`, least
//! squares improves on its result, and a last pass applies the suppressor.

mod aligned;
mod report;

use std::panic::resume_unwind;
use std::path::Path;
use std::sync::mpsc::{self, Sender};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;

use self::aligned::Aligned;
use self::report::Jump;
pub(super) use self::report::Report;
use super::inputs::Inputs;
use super::progress::Progress;
use super::render::{Renderer, parts};
use super::source::Source;
use super::summary::{Summary, Tally, Trouble, energy, level_db, rounded, speed};
use crate::engine::{LOUDEST, Prior, Settings, Suppression};
use crate::files::CHUNK_FRAMES;
use crate::offline::{self, Alignment, Offset, Solution, Spool, Take};

/// The troubles of the adaptive pass that least squares does not overcome.
const LASTING_CAUSES: [&str; 2] = ["microphone_in_reference", "clipping"];
/// Where least squares proves no echo, the engine must have removed this much to be believed.
const LEAST_ERLE_DB: f32 = 3.0;

/// A take whose echo is known.
pub(super) struct Cleaner {
    take: Take,
    alignment: Alignment,
    /// `None` if nothing is to be removed.
    solution: Option<Solution>,
    troubles: Vec<Trouble>,
    started: Instant,
}

impl Cleaner {
    /// Keeps its working files in `folder`.
    pub(super) fn prepare(inputs: Inputs, offset_ms: Option<f64>, folder: &Path) -> Result<Self> {
        let started = Instant::now();
        let seconds = offset_ms.map(|ms| ms / 1000.0).or(inputs.stamped_offset());
        let (take, mut troubles) = read(inputs, folder)?;
        let offset = Offset {
            samples: (seconds.unwrap_or(0.0) * take.rate()).round() as i64,
            certain: offset_ms.is_some(),
        };
        let alignment =
            Progress::of_shares("Aligning", |advance| offline::align(&take, offset, advance))?;

        let errors = Spool::like(&take.microphones)?;
        let (sender, written) = mpsc::channel();
        let (adaptive, solved) = thread::scope(|scope| {
            let adaptive = scope.spawn(|| adapt(&take, &alignment, &errors, sender));
            let solved = Progress::of_shares("Solving", |advance| {
                offline::solve(&take, &alignment, &errors, written, advance)
            });
            (
                adaptive.join().unwrap_or_else(|panic| resume_unwind(panic)),
                solved,
            )
        });
        let (solved, (summary, adapted)) = (solved?, adaptive?);

        let has_echo = solved.proven || adapted;
        let solution = (has_echo && !summary.has("microphone_in_reference")).then_some(solved);
        let explained = summary.has("microphone_in_reference")
            || troubles.iter().any(|t| t.cause == "no_reference");
        if solution.is_none() && !explained {
            troubles.push(Trouble {
                cause: "reference_not_found",
                message: "no echo of the reference was found, so the microphone was left as it is"
                    .into(),
            });
        }
        troubles.extend(
            summary
                .troubles
                .into_iter()
                .filter(|t| LASTING_CAUSES.contains(&t.cause)),
        );
        Ok(Self {
            take,
            alignment,
            solution,
            troubles,
            started,
        })
    }

    /// Gives `sink` the cleaned microphones.
    pub(super) fn render(
        self,
        settings: &Settings,
        mut sink: impl FnMut(&[&[f32]]) -> Result<()>,
    ) -> Result<Report> {
        let (take, solution) = (&self.take, self.solution.as_ref());
        let silence = Spool::like(&take.microphones)?;
        let echo = solution.map_or(&silence, |solution| &solution.echo);
        let mut settings = *settings;
        settings.a.refine = false;
        if solution.is_none() {
            settings.a.suppression = Suppression::Off;
        }
        let source = || Aligned::new(take, &self.alignment, Some(echo));
        let mut renderer = Renderer::new(take.format, &settings, &Prior::default());
        if solution.is_some() {
            renderer.learn(None, source().opening())?;
        }
        let mut summary = renderer.run(Some("Cleaning"), source(), |output, _| sink(output))?;

        let ms = |samples: f64| rounded(1000.0 * samples / take.rate());
        let seconds = take.microphones.length() as f64 / take.rate();
        summary.troubles = self.troubles;
        summary.delay_ms = None;
        summary.drift_ppm = rounded(1e6 * solution.map_or(0.0, |solution| solution.slope));
        summary.speed = speed(seconds, self.started.elapsed()).map(rounded);
        let jumps = self.alignment.jumps().filter(|_| solution.is_some());
        Ok(Report {
            offset_ms: solution.map(|_| ms(self.alignment.lag())),
            jumps: jumps
                .map(|(time, by)| Jump {
                    at_seconds: rounded(time as f64 / take.rate()),
                    by_ms: ms(by),
                })
                .collect(),
            reverberation_ms: solution.and_then(|solution| solution.reverberation).map(ms),
            tail_ms: solution.and_then(|solution| solution.tail).map(ms),
            echo_db: (0..echo.channels())
                .map(|channel| spool_level_db(echo, channel))
                .collect::<Result<_>>()?,
            summary,
        })
    }
}

/// Writes what the engine leaves of the microphones to `errors`, and tells `written` how far it has
/// come. Returns its summary, and whether it ever cancelled an echo.
fn adapt(
    take: &Take,
    alignment: &Alignment,
    errors: &Spool,
    written: Sender<i64>,
) -> Result<(Summary, bool)> {
    let mut settings = Settings::default();
    settings.a.suppression = Suppression::Off;
    let source = || Aligned::new(take, alignment, None);
    let mut renderer = Renderer::new(take.format, &settings, &Prior::default());
    renderer.learn(None, source().opening())?;
    let mut found = false;
    let summary = renderer.run(None, source(), |output, meters| {
        found |= meters.a.echo[..meters.microphones]
            .iter()
            .any(|m| m.erle_db > LEAST_ERLE_DB);
        errors.append(output)?;
        Ok(written.send(errors.length())?)
    })?;
    Ok((summary, found))
}

/// Decodes the files to their ends, and says what is wrong with them.
fn read(mut inputs: Inputs, folder: &Path) -> Result<(Take, Vec<Trouble>)> {
    let format = inputs.format;
    let take = Take {
        format,
        microphones: Spool::new(folder, format.microphones())?,
        reference: Spool::new(folder, format.references())?,
    };
    let progress = Progress::new("Reading", inputs.frames());
    let mut tally = Tally::new(format, &Settings::default());
    loop {
        let [recorded, played] = inputs.advance_both()?;
        if recorded.max(played) == 0 {
            break;
        }
        tally.add_input(
            &parts(&inputs.microphones, 0..recorded),
            &parts(&inputs.reference, 0..played),
        );
        for sample in inputs
            .microphones
            .iter_mut()
            .chain(&mut inputs.reference)
            .flatten()
        {
            *sample = if sample.is_finite() {
                sample.clamp(-LOUDEST, LOUDEST)
            } else {
                0.0
            };
        }
        if inputs
            .reference
            .iter()
            .flatten()
            .any(|&sample| sample != 0.0)
        {
            tally.note_reference();
        }
        take.microphones
            .append(&parts(&inputs.microphones, 0..recorded))?;
        take.reference
            .append(&parts(&inputs.reference, 0..played))?;
        progress.advance(recorded)?;
    }
    let summary = tally.summary(Duration::ZERO, inputs.unaligned_warnings());
    Ok((take, summary.troubles))
}

fn spool_level_db(spool: &Spool, channel: usize) -> Result<f64> {
    let mut total = 0.0;
    for start in (0..spool.length()).step_by(CHUNK_FRAMES) {
        total += energy(&spool.read(channel, start..start + CHUNK_FRAMES as i64)?).0;
    }
    Ok(level_db(total, spool.length() as u64))
}
