//! The passes over a finished take, for `clean` and `compare`.
//!
//! The files are read, and the reference is lined up. The engine then runs as in `process`, least
//! squares improves on its result, and a last pass applies the suppressor.

use std::panic::resume_unwind;
use std::path::Path;
use std::sync::mpsc::{self, Sender};
use std::thread;
use std::time::Instant;

use anecho_engine::{Prior, Settings, Suppression};
use anyhow::Result;

use crate::aligned::Aligned;
use crate::alignment::{self, Alignment, align};
use crate::level::{energy, level_db};
use crate::progress::{Progress, in_shares};
use crate::recordings::{self, Recordings};
use crate::render::Renderer;
use crate::solver::{Solution, solve};
use crate::source::CHUNK_FRAMES;
use crate::spool::Spool;
use crate::summary::{Summary, Trouble, speed};
use crate::take::Take;

/// The troubles of the adaptive pass that least squares does not overcome.
const LASTING_TROUBLES: [Trouble; 2] = [Trouble::MicrophoneInReference, Trouble::Clipping];

/// How much later a sound is expected in the microphones than in the reference.
#[derive(Clone, Copy, Default)]
pub struct Offset {
    pub seconds: f64,
    /// Whether the user says so, and not just a time stamp.
    pub certain: bool,
}

/// A take whose echo is known.
pub struct Cleaner<'a> {
    take: Take,
    alignment: Alignment,
    /// `None` if nothing is to be removed.
    solution: Option<Solution>,
    troubles: Vec<Trouble>,
    started: Instant,
    progress: &'a dyn Progress,
}

/// What was found in a take.
pub struct Cleaned {
    pub summary: Summary,
    /// `None` if there is no echo.
    pub offset_ms: Option<f64>,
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
        let (take, mut troubles) = recordings::store(recordings, folder, progress)?;
        let offset = alignment::Offset {
            samples: (offset.seconds * take.rate()).round() as i64,
            certain: offset.certain,
        };
        let alignment = in_shares(progress, "Aligning", |advance| {
            align(&take, offset, advance)
        })?;

        let errors = Spool::like(&take.microphones)?;
        let (sender, written) = mpsc::channel();
        let (adaptive, solved) = thread::scope(|scope| {
            let adaptive = scope.spawn(|| adapt(&take, &alignment, &errors, sender, progress));
            let solved = in_shares(progress, "Solving", |advance| {
                solve(&take, &alignment, &errors, written, advance)
            });
            (
                adaptive.join().unwrap_or_else(|panic| resume_unwind(panic)),
                solved,
            )
        });
        let (solved, summary) = (solved?, adaptive?);

        let is_miswired = summary.troubles.contains(&Trouble::MicrophoneInReference);
        let solution = ((solved.proven || summary.has_cancelled) && !is_miswired).then_some(solved);
        if solution.is_none() && !is_miswired && !troubles.contains(&Trouble::NoReference) {
            troubles.push(Trouble::ReferenceNotFound);
        }
        troubles.extend((summary.troubles.into_iter()).filter(|t| LASTING_TROUBLES.contains(t)));
        Ok(Self {
            take,
            alignment,
            solution,
            troubles,
            started,
            progress,
        })
    }

    /// Gives `sink` the cleaned microphones.
    pub fn render(
        self,
        settings: &Settings,
        sink: &mut dyn FnMut(&[&[f32]]) -> Result<()>,
    ) -> Result<Cleaned> {
        let (take, solution) = (&self.take, self.solution.as_ref());
        let silence = Spool::like(&take.microphones)?;
        let echo = solution.map_or(&silence, |solution| &solution.echo);
        let mut settings = *settings;
        settings.a.refine = false;
        if solution.is_none() {
            settings.a.suppression = Suppression::Off;
        }
        let source = || Aligned::new(take, &self.alignment, Some(echo));
        let mut renderer = Renderer::new(take.format, &settings, &Prior::default(), self.progress);
        if solution.is_some() {
            renderer.learn(None, &mut source().start())?;
        }
        let summary = renderer.run(Some("Cleaning"), &mut source(), &mut |output, _| {
            sink(output)
        })?;

        let ms = |samples: f64| 1000.0 * samples / take.rate();
        let seconds = take.microphones.length() as f64 / take.rate();
        let jumps = self.alignment.jumps().filter(|_| solution.is_some());
        Ok(Cleaned {
            summary: Summary {
                troubles: self.troubles,
                delay_ms: None,
                drift_ppm: 1e6 * solution.map_or(0.0, |solution| solution.slope),
                speed: speed(seconds, self.started.elapsed()),
                ..summary
            },
            offset_ms: solution.map(|_| ms(self.alignment.lag())),
            jumps: jumps
                .map(|(time, by)| Jump {
                    at_seconds: time as f64 / take.rate(),
                    by_ms: ms(by),
                })
                .collect(),
            reverberation_ms: solution.and_then(|solution| solution.reverberation).map(ms),
            tail_ms: solution.and_then(|solution| solution.tail).map(ms),
            echo_db: (0..echo.channels())
                .map(|channel| spool_level_db(echo, channel))
                .collect::<Result<_>>()?,
        })
    }
}

/// Writes what the engine leaves of the microphones to `errors`, and tells `written` how far it has
/// come.
fn adapt(
    take: &Take,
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

fn spool_level_db(spool: &Spool, channel: usize) -> Result<f64> {
    let mut total = 0.0;
    for start in (0..spool.length()).step_by(CHUNK_FRAMES) {
        total += energy(&spool.read(channel, start..start + CHUNK_FRAMES as i64)?).0;
    }
    Ok(level_db(total, spool.length() as u64))
}
