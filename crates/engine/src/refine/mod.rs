//! Refine: least squares over the last seconds of audio, on a worker.
//!
//! The audio thread records what the Kalman filter sees. At fixed points of audio time it sends the
//! recording off in a job, and a fixed time later it takes in the filters that the job has made. So
//! a render that waits for each job repeats exactly, and a late job only comes into force late.

mod audio;
mod band;
mod batch;
mod choice;
mod job;
mod microphone;
mod problem;
mod recording;
mod residual;
mod scratch;
mod shape;
mod stretch;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use self::choice::Withdrawal;
use self::job::Plan;
pub(crate) use self::job::{Job, Task, run_in_turn};
use self::recording::Recording;
use crate::refined_filter::RefinedFilter;
use crate::reports::{EchoReport, FilterBlock, FilterReport};
use crate::source::Source;
use crate::{Format, MAX_MICROPHONES};

/// How often a job is sent, and how long the worker has for it.
const PERIOD_SECONDS: f32 = 0.5;
pub(crate) const DEADLINE_SECONDS: f32 = 0.15;

enum Stage {
    /// The job is at hand.
    Idle(Job),
    /// It waits for the worker to fetch it.
    Ordered(Job),
    Away,
    /// It is back, and waits for its deadline.
    Done(Job),
}

pub(crate) struct Refine {
    format: Format,
    stage: Stage,
    /// The worker provides it with the first job.
    recording: Option<Box<Recording>>,
    /// Nothing is recorded until the first job's deadline, when a new engine gets its recording.
    has_started: bool,
    /// Blocks since the last job was sent.
    blocks: usize,
    /// Whether it learns from the current block.
    learns: bool,
    /// Whether the job that is out was made for filters that are gone.
    is_spoilt: bool,
    /// Counts the filters that have come and gone.
    generation: u32,
    withdrawals: [Withdrawal; MAX_MICROPHONES],
}

impl Refine {
    pub fn new(format: Format) -> Self {
        Self {
            format,
            stage: Stage::Idle(Job::default()),
            recording: None,
            has_started: false,
            blocks: usize::MAX,
            learns: false,
            is_spoilt: false,
            generation: 0,
            withdrawals: Default::default(),
        }
    }

    /// Starts a block. Returns whether a job is due, which is then [`order`](Self::order)ed.
    pub fn begin_block(&mut self, learns: bool) -> bool {
        (self.blocks, self.learns) = (self.blocks.saturating_add(1), learns);
        learns && matches!(self.stage, Stage::Idle(_)) && self.is_after(PERIOD_SECONDS)
    }

    fn is_after(&self, seconds: f32) -> bool {
        self.blocks >= self.format.blocks(seconds)
    }

    /// Tells the job that is due what feeds each of a microphone's paths, and which filter it has.
    pub fn note_filters(
        &mut self,
        microphone: usize,
        sources: impl Iterator<Item = Source>,
        filter: Option<&Arc<RefinedFilter>>,
    ) {
        if let Some(recording) = &mut self.recording {
            let noted = &mut recording.microphones[microphone];
            noted.sources.clear();
            noted.sources.extend(sources);
            if noted.filter.is_none() {
                noted.filter = filter.map(|filter| (self.generation, Arc::clone(filter)));
            }
        }
    }

    /// Takes a microphone's last block. Returns whether the Kalman filter should be heard alone.
    pub fn withdraws(
        &mut self,
        microphone: usize,
        filter: &FilterReport,
        echo: &EchoReport,
    ) -> bool {
        self.withdrawals[microphone].update(filter, echo, self.format);
        // Least squares too can fit a held note that the music shares.
        self.withdrawals[microphone].is_withdrawn || !echo.was_found
    }

    /// Readies the job that is due for the worker.
    pub fn order(&mut self) {
        self.stage = match std::mem::replace(&mut self.stage, Stage::Away) {
            Stage::Idle(mut job) => {
                job.plan = Some(Plan {
                    format: self.format,
                    generation: self.generation,
                });
                std::mem::swap(&mut job.recording, &mut self.recording);
                (self.blocks, self.is_spoilt) = (0, false);
                Stage::Ordered(job)
            }
            stage => stage,
        };
    }

    /// The filters that come into force with this block, each with its microphone.
    /// The filter that one replaces is to be left in its place, for the worker to reuse.
    pub fn take_results(
        &mut self,
    ) -> impl Iterator<Item = (usize, &mut Option<Arc<RefinedFilter>>)> {
        let is_due = matches!(self.stage, Stage::Done(_)) && self.is_after(DEADLINE_SECONDS);
        if is_due && let Stage::Done(mut job) = std::mem::replace(&mut self.stage, Stage::Away) {
            if self.recording.is_none() {
                self.recording = job.spare_recording.take();
            }
            (self.stage, self.has_started) = (Stage::Idle(job), true);
        }
        let job = match &mut self.stage {
            Stage::Idle(job) if is_due && self.learns && !self.is_spoilt => Some(job),
            _ => None,
        };
        job.into_iter()
            .flat_map(Job::results)
            .inspect(|(microphone, filter)| {
                if filter.is_none() {
                    self.withdrawals[*microphone] = Withdrawal::default();
                }
            })
    }

    /// Records a finished block, or else notes that there is a gap. `references` are the channels
    /// as the filter got them.
    pub fn record<'a>(
        &mut self,
        origin: isize,
        references: impl Iterator<Item = &'a [f32]>,
        microphones: impl Iterator<Item = FilterBlock<'a>>,
        filters: &[FilterReport],
        echoes: &[EchoReport],
    ) {
        match &mut self.recording {
            Some(recording) if self.learns && self.has_started => {
                recording.push(origin, references, microphones, filters, echoes)
            }
            _ => self.interrupt(),
        }
    }

    /// The audio that follows does not continue what was recorded.
    pub fn interrupt(&mut self) {
        if let Some(recording) = &mut self.recording {
            recording.restart();
        }
    }

    /// The filters have been replaced.
    pub fn restart(&mut self) {
        (self.generation, self.is_spoilt) = (self.generation.wrapping_add(1), true);
        self.withdrawals = Default::default();
        self.interrupt();
    }

    /// Starts over, on the timetable of a new engine, so that the output is a new engine's too.
    pub fn forget(&mut self) {
        self.restart();
        (self.blocks, self.has_started) = (usize::MAX, false);
        self.stage = match std::mem::replace(&mut self.stage, Stage::Away) {
            Stage::Idle(mut job) | Stage::Ordered(mut job) | Stage::Done(mut job) => {
                job.recording.iter_mut().for_each(|stale| stale.restart());
                Stage::Idle(job)
            }
            Stage::Away => Stage::Away,
        };
    }

    pub fn take_job(&mut self) -> Option<Job> {
        match std::mem::replace(&mut self.stage, Stage::Away) {
            Stage::Ordered(job) => Some(job),
            stage => {
                self.stage = stage;
                None
            }
        }
    }

    /// Gives the job back if none is expected, or if it was made for another format.
    pub fn return_job(&mut self, job: Job) -> Option<Job> {
        if !matches!(self.stage, Stage::Away)
            || job.plan.is_none_or(|plan| plan.format != self.format)
        {
            return Some(job);
        }
        self.stage = Stage::Done(job);
        None
    }

    /// Whether a job has yet to come back.
    pub fn is_pending(&self) -> bool {
        matches!(self.stage, Stage::Ordered(_) | Stage::Away)
    }
}
