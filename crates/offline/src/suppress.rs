//! The last pass, in which the engine subtracts the solved echo and suppresses what is left.

use anecho_engine::{EchoMeters, Prior, Settings, Suppression};
use anyhow::Result;

use crate::aligned::Aligned;
use crate::alignment::Alignment;
use crate::parts::Part;
use crate::progress::{Advance, Progress, for_each_in_shares};
use crate::render::Renderer;
use crate::solver::Solution;
use crate::spool::Spool;
use crate::take::Take;

/// The end of a part's run-up is crossfaded with the part before.
const FADE_SECONDS: f32 = 0.05;

pub(crate) struct LastPass<'a> {
    /// By microphone.
    pub alignments: &'a [Alignment],
    pub solutions: &'a [Option<Solution>],
    pub settings: &'a Settings,
    /// Has a channel for each microphone.
    pub outputs: &'a Spool,
    pub progress: &'a dyn Progress,
}

impl LastPass<'_> {
    /// Writes the cleaned microphones, and returns their last meters. One that is to pass untouched
    /// has neither.
    pub fn run(&self, takes: &[Take]) -> Result<Vec<Option<EchoMeters>>> {
        let reduces_noise = self.settings.a.noise_reduction_db > 0.0;
        let touched =
            (takes.iter()).filter(|take| reduces_noise || self.solutions[take.channel].is_some());
        let parts = Vec::from_iter(touched.copied().flat_map(Part::all_of));
        let silence = self.outputs.beside(1)?;
        let job = |part: &Part, advance: Advance| self.clean(part, &silence, advance);
        let results = for_each_in_shares(self.progress, "Cleaning", &parts, usize::MAX, job)?;
        let mut meters = vec![None; takes.len()];
        for (part, (run_up, last)) in parts.iter().zip(results) {
            self.fade_into(part, &run_up)?;
            meters[part.take.channel] = Some(last);
        }
        Ok(meters)
    }

    /// Writes a part. Returns its output just before its start, and the meters at its end.
    fn clean(
        &self,
        part: &Part,
        silence: &Spool,
        advance: Advance,
    ) -> Result<(Vec<f32>, EchoMeters)> {
        let (take, own) = (part.take, part.span());
        let (mut settings, solution) = (*self.settings, self.solutions[take.channel].as_ref());
        settings.a.refine = false;
        if solution.is_none() {
            settings.a.suppression = Suppression::Off;
        }
        let (span, echo) = (
            part.with_run_up(0.0),
            solution.map_or(silence, |solution| &solution.echo),
        );
        let source = || {
            Aligned::new(
                take,
                &self.alignments[take.channel],
                Some(echo),
                span.clone(),
            )
        };
        let mut renderer = Renderer::new(take.format, &settings, &Prior::default(), self.progress);
        if settings.a.suppression != Suppression::Off {
            renderer.learn(None, &mut source().start())?;
        }
        let (mut time, mut run_up) = (span.start, Vec::new());
        let summary = renderer.run(None, &mut source(), &mut |output, _| {
            let early = (own.start - time).clamp(0, output[0].len() as i64) as usize;
            let (early, samples) = output[0].split_at(early);
            time += output[0].len() as i64;
            run_up.extend(early);
            (self.outputs).write(take.channel, time - samples.len() as i64, samples)?;
            advance(samples.len() as f64 / (own.end - own.start).max(1) as f64)
        })?;
        let fade = run_up.len().min(take.samples(FADE_SECONDS) as usize);
        Ok((
            run_up[run_up.len() - fade..].into(),
            summary.microphones[0].meters,
        ))
    }

    /// Where the two parts agree, the samples keep their bits.
    fn fade_into(&self, part: &Part, run_up: &[f32]) -> Result<()> {
        let (channel, end) = (part.take.channel, part.span().start);
        let start = end - run_up.len() as i64;
        let mut samples = self.outputs.read(channel, start..end)?;
        for (n, (sample, next)) in samples.iter_mut().zip(run_up).enumerate() {
            *sample += (next - *sample) * n as f32 / run_up.len() as f32;
        }
        self.outputs.write(channel, start, &samples)
    }
}
