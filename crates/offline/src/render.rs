//! Runs the engine over files, taking its latency out.

use std::ops::Range;
use std::time::Duration;

use anecho_engine::{Engine, Format, Prior, Settings, Snapshot};
use anyhow::Result;
use cpu_time::ThreadTime;

use super::alignment::ReachCheck;
use super::cores;
use super::progress::Progress;
use super::source::{CHUNK_FRAMES, Chunk, Source, parts};
use super::spans::Spans;
use super::summary::{Cause, Summary, Trouble};
use super::tally::Tally;

/// How much echo the first of two passes hears. More would teach it the room as it was later in
/// the take, and not as it was at the start.
const LEARNING_SECONDS: f64 = 30.0;
/// A filter that removes this much has its echo within reach.
const FOUND_DB: f32 = 3.0;

/// Takes the next cleaned samples of each microphone, and the meters as they then stand.
type Sink<'a> = &'a mut dyn FnMut(&[&[f32]], &Snapshot) -> Result<()>;

/// An engine with fixed settings, and the processor time that it has used.
pub struct Renderer<'a> {
    progress: &'a dyn Progress,
    engine: Engine,
    format: Format,
    settings: Settings,
    cpu_time: Duration,
}

impl<'a> Renderer<'a> {
    pub fn new(
        format: Format,
        settings: &Settings,
        prior: &Prior,
        progress: &'a dyn Progress,
    ) -> Self {
        Self {
            progress,
            engine: Engine::new(format, settings, prior),
            format,
            settings: *settings,
            cpu_time: Duration::ZERO,
        }
    }

    /// Learns the room and the delay from the start of the files, ready to play them again.
    pub fn learn(&mut self, label: Option<&str>, inputs: &mut dyn Source) -> Result<()> {
        let enough = (LEARNING_SECONDS * f64::from(self.format.sample_rate())) as usize;
        let step = self.progress.begin(label, Some(enough as u64));
        let mut heard = 0;
        while heard < enough
            && let frames @ 1.. = inputs.advance()?
        {
            self.process(inputs.chunk(), 0..frames);
            let learning = self.engine.assessment().is_learning;
            let useful = if learning { frames } else { 0 };
            heard += useful;
            step(useful)?;
        }
        self.engine.clear_history();
        self.cpu_time = Duration::ZERO;
        Ok(())
    }

    /// Gives `sink` the cleaned microphones, aligned with the files and as long as they are.
    pub fn run(
        mut self,
        label: Option<&str>,
        inputs: &mut dyn Source,
        sink: Sink,
    ) -> Result<Summary> {
        let step = self.progress.begin(label, inputs.frames());
        let mut tally = Tally::new(self.format, &self.settings);
        let mut reach = (!inputs.is_aligned()).then(|| ReachCheck::new(self.format));
        let mut early = self.engine.latency();
        let mut deliver = |tally: &mut Tally, chunk: Chunk, span: Range<usize>| {
            let dropped = early.min(span.len());
            early -= dropped;
            let output = parts(chunk.microphones, span.start + dropped..span.end);
            tally.add_output(&output);
            sink(&output, tally.meters())
        };

        let mut frames = CHUNK_FRAMES;
        while frames == CHUNK_FRAMES {
            frames = inputs.advance()?;
            let chunk = inputs.chunk();
            let [microphones, reference] =
                [chunk.microphones, chunk.reference].map(|chunk| parts(chunk, 0..frames));
            tally.add_input(&microphones, &reference);
            reach
                .iter_mut()
                .for_each(|reach| reach.push(&microphones, &reference));
            self.process(inputs.chunk(), 0..frames);
            tally.add_meters(self.engine.snapshot(), &self.engine.assessment(), frames);
            let meters = tally.meters().a.echo[..self.format.microphones()].iter();
            for (index, _) in meters.enumerate().filter(|(_, m)| m.erle_db > FOUND_DB) {
                reach.iter_mut().for_each(|reach| reach.dismiss(index));
            }
            deliver(&mut tally, inputs.chunk(), 0..frames)?;
            step(frames)?;
        }
        let (cpu_time, warnings) = (self.cpu_time, inputs.warnings());

        // The end of the recording is still inside the engine. The silence that pushes it out is
        // kept from the meters.
        let (mut start, mut owed) = (frames, self.engine.latency());
        while owed > 0 {
            let span = start..CHUNK_FRAMES.min(start + owed);
            owed -= span.len();
            self.process(inputs.chunk(), span.clone());
            deliver(&mut tally, inputs.chunk(), span)?;
            inputs.advance()?;
            start = 0;
        }
        let mut summary = tally.summary(cpu_time, warnings);
        // Those troubles have told of the lag already.
        let is_told = |t: &Trouble| {
            matches!(
                t.cause,
                Cause::ReferenceLate { .. } | Cause::MicrophoneInReference { .. }
            )
        };
        reach.take_if(|_| summary.troubles.iter().any(is_told));
        let offsets = reach
            .map(ReachCheck::finish)
            .transpose()?
            .unwrap_or_default();
        if let Some(&seconds) = offsets.iter().flatten().next() {
            let mut whole = Spans::default();
            whole.add(0..summary.frames as i64, 0);
            let spans = offsets
                .iter()
                .map(|offset| offset.map_or(Spans::NONE, |_| &whole));
            (summary.troubles)
                .extend(Cause::ReferenceOutOfReach { seconds }.during(spans, self.format));
        }
        Ok(summary)
    }

    fn process(&mut self, chunk: Chunk, span: Range<usize>) {
        let mut microphones: Vec<_> = (chunk.microphones.iter_mut())
            .map(|channel| &mut channel[span.clone()])
            .collect();
        let reference = parts(chunk.reference, span.clone());
        let start = ThreadTime::now();
        match chunk.estimates {
            None => self.engine.process_and_refine_in_tasks(
                &mut microphones,
                &reference,
                cores::available(),
                |tasks| self.cpu_time += cores::run_side_by_side(tasks),
            ),
            Some(estimates) => {
                let estimates = parts(estimates, span);
                (self.engine).process_with_estimates(&mut microphones, &reference, &estimates);
            }
        }
        self.cpu_time += start.elapsed();
    }
}
