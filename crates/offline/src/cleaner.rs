//! The passes over a finished take, for `clean` and `compare`.
//!
//! The files are read, the reference is lined up with each microphone, and the microphones' own
//! sound is taken out of it. For each microphone the engine then runs as in `process`, least squares
//! improves on its result, and a last pass applies the suppressor. The microphones, and the parts of
//! a long take, are worked on side by side.

use std::path::Path;
use std::time::Instant;

use anecho_engine::Settings;
use anyhow::Result;

use crate::alignment::{self, Alignment, align};
use crate::estimate::estimate_all;
use crate::gaps::unreferenced;
use crate::level::{energy, level_db};
use crate::progress::{Progress, for_each_in_shares};
use crate::recordings::{Recordings, Stored, store};
use crate::solver::Solution;
use crate::source::{CHUNK_FRAMES, parts};
use crate::spans::Spans;
use crate::spill::{self, Removal};
use crate::summary::{Cause, Microphone, Summary, Trouble, speed};
use crate::suppress::LastPass;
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
    /// When each microphone clips.
    clipped: Vec<Spans>,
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
        let estimates = estimate_all(&takes, &alignments, progress)?.into_iter();
        let (solutions, clipped) = estimates
            .map(|estimate| {
                // What is left of a spill is no proof of an echo.
                let has_echo = estimate.solution.proven || (estimate.has_cancelled && !has_spill);
                (has_echo.then_some(estimate.solution), estimate.clipped)
            })
            .unzip();
        Ok(Self {
            stored,
            alignments,
            solutions,
            clipped,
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
        let last_pass = LastPass {
            alignments: &self.alignments,
            solutions: &self.solutions,
            settings,
            outputs: &outputs,
            progress: self.progress,
        };
        let meters = last_pass.run(&takes)?;
        let length = takes[0].length();
        // By microphone, of its input, its output and its echo.
        let mut energies = vec![[0.0; 3]; takes.len()];
        for start in (0..length).step_by(CHUNK_FRAMES) {
            let (span, mut chunk) = (start..length.min(start + CHUNK_FRAMES as i64), Vec::new());
            for (index, [input, output, echo]) in energies.iter_mut().enumerate() {
                let heard = takes[index].read(span.clone())?;
                *input += energy(&heard).0;
                chunk.push(match meters[index] {
                    Some(_) => outputs.read(index, span.clone())?,
                    None => heard,
                });
                *output += energy(&chunk[index]).0;
                if let Some(solution) = &self.solutions[index] {
                    *echo += energy(&solution.echo.read(0, span.clone())?).0;
                }
            }
            sink(&parts(&chunk, 0..chunk[0].len()))?;
        }
        let levels = Vec::from_iter(
            energies
                .iter()
                .map(|sums| sums.map(|sum| level_db(sum, length as u64))),
        );
        let microphones = levels
            .iter()
            .zip(meters)
            .map(|(&[input_db, output_db, _], meters)| Microphone {
                input_db,
                output_db,
                meters: meters.unwrap_or_default(),
            });
        if !troubles.iter().any(|t| t.cause == Cause::NoReference) {
            troubles.extend(self.uncleaned(&takes)?);
        }
        troubles.extend(Cause::Clipping.during(&self.clipped, format));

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
                microphones: microphones.collect(),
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
            echo_db: levels.iter().map(|[.., echo_db]| *echo_db).collect(),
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
    let found = for_each_in_shares(progress, "Aligning", takes, usize::MAX, |&take, advance| {
        align(take, offset, advance)
    })?;
    let other = found.iter().flatten().next().cloned();
    let other = other.unwrap_or_else(|| Alignment::at(offset.samples));
    Ok(found
        .into_iter()
        .map(|own| own.unwrap_or_else(|| other.clone()))
        .collect())
}
