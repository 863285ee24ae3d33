//! The passes over a finished take, for `clean` and `compare`.
//!
//! The files are read, the reference is lined up with each microphone, and the microphones' own
//! sound is taken out of it. For each microphone the engine then runs as in `process`, least squares
//! improves on its result, and a last pass applies the suppressor.

use std::panic::resume_unwind;
use std::path::Path;
use std::sync::mpsc::{self, Sender};
use std::thread;
use std::time::Instant;

use anecho_engine::{Prior, Settings, Suppression};
use anyhow::Result;

use crate::aligned::Aligned;
use crate::alignment::{self, Alignment, align};
use crate::gaps::unreferenced;
use crate::level::{energy, level_db};
use crate::progress::{Progress, for_each_in_shares};
use crate::recordings::{Recordings, Stored, store};
use crate::render::Renderer;
use crate::solver::{Solution, solve};
use crate::source::{CHUNK_FRAMES, parts};
use crate::spans::Spans;
use crate::spill::{self, Removal};
use crate::spool::Spool;
use crate::summary::{Cause, Summary, Trouble, speed};
use crate::take::Take;

/// How much later a sound is expected in the microphones than in the reference.
#[derive(Clone, Copy, Default)]
pub struct Offset {
    pub seconds: f64,
    /// Whether the user says so, and not just a time stamp.
    pub certain: bool,
}

/// A take whose echo is known.
pub struct Cleaner<'a> {
    stored: Stored,
    /// By microphone. There is no solution where nothing is to be removed.
    alignments: Vec<Alignment>,
    solutions: Vec<Option<Solution>>,
    removal: Removal,
    started: Instant,
    progress: &'a dyn Progress,
}

/// What was found in a take. The timing and the room are those of the first microphone with an echo.
pub struct Cleaned {
    pub summary: Summary,
    /// By microphone, and `None` if it has no echo.
    pub offsets_ms: Vec<Option<f64>>,
    pub jumps: Vec<Jump>,
    pub reverberation_ms: Option<f64>,
    pub tail_ms: Option<f64>,
    /// The level of what was subtracted from each microphone.
    pub echo_db: Vec<f64>,
}

/// A step in the offset.
pub struct Jump {
    pub at_seconds: f64,
    pub by_ms: f64,
}

impl<'a> Cleaner<'a> {
    /// Keeps its working files in `folder`.
    pub fn prepare(
        recordings: &mut dyn Recordings,
        offset: Offset,
        folder: &Path,
        progress: &'a dyn Progress,
    ) -> Result<Self> {
        let started = Instant::now();
        let stored = store(recordings, folder, progress)?;
        let takes = stored.takes(Spans::NONE)?;
        let offset = alignment::Offset {
            samples: (offset.seconds * takes[0].rate()).round() as i64,
            certain: offset.certain,
        };
        let mut alignments = align_all(&takes, offset, progress)?;
        let removal = spill::remove(&takes, &alignments, progress)?;
        let has_spill = removal.passages.iter().any(|spans| !spans.is_empty());
        if has_spill {
            alignments = align_all(&takes, offset, progress)?;
        }
        let takes = stored.takes(&removal.dominated)?;
        let solutions = for_each_in_shares(progress, "Solving", takes.len(), |index, advance| {
            let (take, alignment) = (takes[index], &alignments[index]);
            let (errors, (sender, written)) = (take.reference.beside(1)?, mpsc::channel());
            let (summary, solution) = thread::scope(|scope| {
                let summary = scope.spawn(|| adapt(take, alignment, &errors, sender, progress));
                let solution = solve(take, &alignment.timeline, &errors, written, advance);
                (
                    summary.join().unwrap_or_else(|panic| resume_unwind(panic)),
                    solution,
                )
            });
            let (solution, summary) = (solution?, summary?);
            // What is left of a spill is no proof of an echo.
            Ok((solution.proven || (summary.has_cancelled && !has_spill)).then_some(solution))
        })?;
        Ok(Self {
            stored,
            alignments,
            solutions,
            removal,
            started,
            progress,
        })
    }

    /// Gives `sink` the cleaned microphones.
    pub fn render(
        mut self,
        settings: &Settings,
        sink: &mut dyn FnMut(&[&[f32]]) -> Result<()>,
    ) -> Result<Cleaned> {
        let mut troubles = std::mem::take(&mut self.stored.troubles);
        let (takes, format) = (self.stored.takes(Spans::NONE)?, self.stored.format);
        let outputs = self.stored.reference.beside(takes.len())?;
        let (mut microphones, mut clipped, mut echo_db) = (Vec::new(), Vec::new(), Vec::new());
        let silence = self.stored.reference.beside(1)?;
        for (index, (&take, solution)) in takes.iter().zip(&self.solutions).enumerate() {
            let echo = solution
                .as_ref()
                .map_or(&silence, |solution| &solution.echo);
            let summary = self.suppress(take, echo, settings, &outputs)?;
            microphones.extend(summary.microphones);
            let clipping = summary
                .troubles
                .into_iter()
                .filter(|t| t.cause == Cause::Clipping);
            clipped.extend(clipping.flat_map(|t| t.passages).map(|mut passage| {
                passage.microphone = index;
                passage
            }));
            echo_db.push(spool_level_db(echo)?);
        }
        let length = takes[0].length();
        for start in (0..length).step_by(CHUNK_FRAMES) {
            let chunk = outputs.read_all(start..length.min(start + CHUNK_FRAMES as i64))?;
            sink(&parts(&chunk, 0..chunk[0].len()))?;
        }
        if !troubles.iter().any(|t| t.cause == Cause::NoReference) {
            troubles.extend(self.uncleaned(&takes)?);
        }
        if !clipped.is_empty() {
            troubles.push(Trouble {
                cause: Cause::Clipping,
                passages: clipped,
            });
        }

        let rate = takes[0].rate();
        let ms = |samples: f64| 1000.0 * samples / rate;
        let offsets = (self.alignments.iter().zip(&self.solutions))
            .map(|(alignment, solution)| solution.as_ref().map(|_| ms(alignment.lag())));
        let solution = self.solutions.iter().flatten().next();
        Ok(Cleaned {
            summary: Summary {
                format,
                frames: length as u64,
                delay_ms: None,
                drift_ppm: 1e6 * solution.map_or(0.0, |s| s.slope / (1.0 - s.slope)),
                speed: speed(length as f64 / rate, self.started.elapsed()),
                has_cancelled: solution.is_some(),
                microphones,
                troubles,
            },
            offsets_ms: offsets.collect(),
            jumps: (solution.iter().flat_map(|solution| &solution.jumps))
                .map(|&(time, by)| Jump {
                    at_seconds: time as f64 / rate,
                    by_ms: ms(by),
                })
                .collect(),
            reverberation_ms: solution.and_then(|solution| solution.reverberation).map(ms),
            tail_ms: solution.and_then(|solution| solution.tail).map(ms),
            echo_db,
        })
    }

    /// What the last pass would be given for the first microphone, if that has an echo: the aligned
    /// reference's channels, and then the estimate. The suppressor is trained on them.
    pub fn solved_signals(&self) -> Result<Option<Vec<Vec<f32>>>> {
        let Some(solution) = &self.solutions[0] else {
            return Ok(None);
        };
        let take = self.stored.takes(Spans::NONE)?[0];
        let mut signals = self.alignments[0].reference(take, 0..take.length())?;
        signals.push(solution.echo.read(0, 0..take.length())?);
        Ok(Some(signals))
    }

    /// Subtracts `echo` from a take, suppresses what is left, and writes that to its channel of
    /// `outputs`.
    fn suppress(
        &self,
        take: Take,
        echo: &Spool,
        settings: &Settings,
        outputs: &Spool,
    ) -> Result<Summary> {
        let (mut settings, has_echo) = (*settings, self.solutions[take.channel].is_some());
        settings.a.refine = false;
        if !has_echo {
            settings.a.suppression = Suppression::Off;
        }
        let source = || Aligned::new(take, &self.alignments[take.channel], Some(echo));
        let mut renderer = Renderer::new(take.format, &settings, &Prior::default(), self.progress);
        if has_echo {
            renderer.learn(None, &mut source().start())?;
        }
        let mut written = 0;
        renderer.run(Some("Cleaning"), &mut source(), &mut |output, _| {
            written += output[0].len() as i64;
            outputs.write(take.channel, written - output[0].len() as i64, output[0])
        })
    }

    /// The troubles that have left echo in the microphones, or might have.
    fn uncleaned(&self, takes: &[Take]) -> Result<impl Iterator<Item = Trouble> + use<>> {
        let (mut not_found, mut missing) = (Vec::new(), Vec::new());
        for (index, (&take, solution)) in takes.iter().zip(&self.solutions).enumerate() {
            let mut whole = Spans::default();
            // A spill is all that such a microphone has in common with the reference.
            if self.removal.passages[index].is_empty() {
                whole.add(0..take.length(), 0);
            }
            not_found.push(
                solution
                    .as_ref()
                    .map_or(whole, |solution| solution.unsolved.clone()),
            );
            missing.push(match solution {
                Some(solution) => {
                    unreferenced(take, &self.alignments[index].timeline, &solution.echo)?
                }
                None => Spans::default(),
            });
        }
        let format = self.stored.format;
        let troubles = [
            Cause::MicrophoneInReference { is_removed: true }
                .during(&self.removal.passages, format),
            Cause::ReferenceNotFound.during(&not_found, format),
            Cause::ReferenceMissing.during(&missing, format),
        ];
        Ok(troubles.into_iter().flatten())
    }
}

/// A microphone whose echo is too faint to show its lag is taken to share another's clock.
fn align_all(
    takes: &[Take],
    offset: alignment::Offset,
    progress: &dyn Progress,
) -> Result<Vec<Alignment>> {
    let found = for_each_in_shares(progress, "Aligning", takes.len(), |index, advance| {
        align(takes[index], offset, advance)
    })?;
    let other = found.iter().flatten().next().cloned();
    let other = other.unwrap_or_else(|| Alignment::at(offset.samples));
    Ok(found
        .into_iter()
        .map(|own| own.unwrap_or_else(|| other.clone()))
        .collect())
}

/// Writes what the engine leaves of the microphone to `errors`, and tells `written` how far it has
/// come.
fn adapt(
    take: Take,
    alignment: &Alignment,
    errors: &Spool,
    written: Sender<i64>,
    progress: &dyn Progress,
) -> Result<Summary> {
    let mut settings = Settings::default();
    settings.a.suppression = Suppression::Off;
    let source = || Aligned::new(take, alignment, None);
    let mut renderer = Renderer::new(take.format, &settings, &Prior::default(), progress);
    renderer.learn(None, &mut source().start())?;
    renderer.run(None, &mut source(), &mut |output, _| {
        errors.append(output)?;
        Ok(written.send(errors.length())?)
    })
}

fn spool_level_db(spool: &Spool) -> Result<f64> {
    let mut total = 0.0;
    for start in (0..spool.length()).step_by(CHUNK_FRAMES) {
        total += energy(&spool.read(0, start..start + CHUNK_FRAMES as i64)?).0;
    }
    Ok(level_db(total, spool.length() as u64))
}
