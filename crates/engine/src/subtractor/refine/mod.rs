//! Refine: least squares over the last seconds of audio, on a worker.
//!
//! The audio thread records what the Kalman filter sees. At fixed points of audio time it sends the
//! recording off in a job, and a fixed time later it takes in the filters that the job has made. So
//! a render that waits for each job repeats exactly, and a late job only comes into force late.

mod audio;
mod frames;
mod job;
mod microphone;
mod prior;
mod problem;
mod recording;
mod response;
mod scratch;
mod shares;

use self::job::Plan;
pub(crate) use self::job::{Job, Task, run_in_turn};
use self::recording::Recording;
use super::filters::Filters;
use crate::Format;
use crate::reports::{EchoReport, FilterReport};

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
    /// Blocks since the last job was sent.
    blocks: usize,
    /// Whether the job that is out was made for filters that are gone.
    is_spoilt: bool,
    /// Counts the filters that have come and gone.
    generation: u32,
}

impl Refine {
    pub fn new(format: Format) -> Self {
        Self {
            format,
            stage: Stage::Idle(Job::default()),
            recording: None,
            blocks: usize::MAX,
            is_spoilt: false,
            generation: 0,
        }
    }

    /// Between blocks: takes in a job's filters, or sends the next job if Refine is `learning`.
    pub(super) fn begin_block(&mut self, filters: &mut Filters, learning: bool) {
        self.blocks = self.blocks.saturating_add(1);
        let after = |seconds: f32| self.blocks >= self.format.blocks(seconds);
        self.stage = match (
            std::mem::replace(&mut self.stage, Stage::Away),
            &mut filters.kalman,
        ) {
            (Stage::Done(mut job), kalman) if after(DEADLINE_SECONDS) => {
                if self.recording.is_none() {
                    self.recording = job.spare_recording.take();
                }
                if let Some(kalman) = kalman.as_mut().filter(|_| learning && !self.is_spoilt) {
                    for (microphone, filter, epoch) in job.results() {
                        kalman.adopt(microphone, filter, epoch);
                    }
                }
                Stage::Idle(job)
            }
            (Stage::Idle(mut job), Some(kalman)) if learning && after(PERIOD_SECONDS) => {
                job.plan = Some(Plan {
                    format: self.format,
                    partitions: kalman.refined_partitions(),
                    generation: self.generation,
                });
                if let Some(recording) = &mut self.recording {
                    recording.note_sources(kalman);
                }
                std::mem::swap(&mut job.recording, &mut self.recording);
                (self.blocks, self.is_spoilt) = (0, false);
                Stage::Ordered(job)
            }
            (stage, _) => stage,
        };
    }

    /// Records a finished block, or else notes that there is a gap.
    pub(super) fn record(
        &mut self,
        filters: &Filters,
        reports: &[FilterReport],
        echoes: &[EchoReport],
        learning: bool,
    ) {
        match &mut self.recording {
            Some(recording) if learning => recording.push(filters, reports, echoes),
            _ => self.interrupt(),
        }
    }

    /// The audio that follows does not continue what was recorded.
    pub(super) fn interrupt(&mut self) {
        if let Some(recording) = &mut self.recording {
            recording.restart();
        }
    }

    /// The filters have been replaced.
    pub(super) fn restart(&mut self) {
        (self.generation, self.is_spoilt) = (self.generation.wrapping_add(1), true);
        self.interrupt();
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
