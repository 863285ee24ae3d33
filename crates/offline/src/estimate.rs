//! Estimates each microphone's echo: the engine runs over each part, and least squares follows it.

use std::ops::Range;
use std::panic::resume_unwind;
use std::sync::mpsc::{self, Sender};
use std::thread;

use anecho_engine::{Prior, Settings, Suppression};
use anyhow::Result;

use crate::aligned::Aligned;
use crate::alignment::Alignment;
use crate::parts::Part;
use crate::progress::{Advance, Progress, for_each_in_shares};
use crate::render::Renderer;
use crate::solver::{AROUND_SECONDS, Solution, Solved, solve};
use crate::spans::Spans;
use crate::spool::Spool;
use crate::summary::{Cause, Summary};
use crate::take::Take;

/// Each part that is being solved holds some hundreds of megabytes, and keeps several cores busy.
const MOST_AT_ONCE: usize = 4;

/// One microphone's.
pub(crate) struct Estimate {
    pub solution: Solution,
    /// Whether the engine cancelled an echo at any time.
    pub has_cancelled: bool,
    pub clipped: Spans,
}

/// `takes` and `alignments` are by microphone.
pub(crate) fn estimate_all(
    takes: &[Take],
    alignments: &[Alignment],
    progress: &dyn Progress,
) -> Result<Vec<Estimate>> {
    let echoes = takes.iter().map(|take| take.reference.beside(1));
    let echoes = echoes.collect::<Result<Vec<_>>>()?;
    let job = |part: &Part, advance: Advance| {
        let index = part.take.channel;
        adapt_and_solve(part, &alignments[index], &echoes[index], progress, advance)
    };
    let parts = Vec::from_iter(takes.iter().copied().flat_map(Part::all_of));
    let results = for_each_in_shares(progress, "Solving", &parts, MOST_AT_ONCE, job)?;
    let mut results = parts.iter().zip(results);
    let estimate = |(echo, alignment): (Spool, &Alignment)| {
        let (mut has_cancelled, mut clipped, mut all) = (false, Spans::default(), Vec::new());
        for (part, (summary, solved)) in results.by_ref().take(parts.len() / takes.len()) {
            has_cancelled |= summary.has_cancelled;
            add_clipping(&summary, part, &mut clipped);
            all.push(solved);
        }
        Estimate {
            solution: Solution::of(all, &alignment.timeline, echo),
            has_cancelled,
            clipped,
        }
    };
    Ok(echoes.into_iter().zip(alignments).map(estimate).collect())
}

fn adapt_and_solve(
    part: &Part,
    alignment: &Alignment,
    echo: &Spool,
    progress: &dyn Progress,
    advance: Advance,
) -> Result<(Summary, Solved)> {
    let errors = echo.beside(1)?.starting_at(adapted_span(part).start);
    let (sender, written) = mpsc::channel();
    thread::scope(|scope| {
        let engine = scope.spawn(|| adapt(part, alignment, &errors, sender, progress));
        let solved = solve(part, &alignment.timeline, (&errors, written), echo, advance);
        let summary = engine.join().unwrap_or_else(|panic| resume_unwind(panic));
        // A solver that fails stops the engine too, so its error is the cause.
        let solved = solved?;
        Ok((summary?, solved))
    })
}

fn adapted_span(part: &Part) -> Range<i64> {
    part.with_run_up(AROUND_SECONDS)
}

/// Appends what the engine leaves of the microphone to `errors`, and tells `written` how far it has
/// come.
fn adapt(
    part: &Part,
    alignment: &Alignment,
    errors: &Spool,
    written: Sender<i64>,
    progress: &dyn Progress,
) -> Result<Summary> {
    let mut settings = Settings::default();
    settings.a.suppression = Suppression::Off;
    let source = || Aligned::new(part.take, alignment, None, adapted_span(part));
    let mut renderer = Renderer::new(part.take.format, &settings, &Prior::default(), progress);
    renderer.learn(None, &mut source().start())?;
    renderer.run(None, &mut source(), &mut |output, _| {
        errors.append(output)?;
        Ok(written.send(errors.length())?)
    })
}

/// Adds the passages in which the engine found a part to clip. Like its own, they are joined across
/// gaps of a second.
fn add_clipping(summary: &Summary, part: &Part, clipped: &mut Spans) {
    let (start, take) = (adapted_span(part).start, part.take);
    let time = |seconds: f64| start + (seconds * take.rate()).round() as i64;
    let troubles = (summary.troubles.iter()).filter(|trouble| trouble.cause == Cause::Clipping);
    for seconds in troubles
        .flat_map(|trouble| &trouble.passages)
        .map(|passage| &passage.seconds)
    {
        clipped.add(time(seconds.start)..time(seconds.end), take.samples(1.0));
    }
}
