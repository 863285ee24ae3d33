//! What travels between the audio thread and the worker, and all that the worker remembers.

use std::sync::Arc;

use super::audio::Audio;
use super::microphone::MicrophoneSolver;
use super::recording::Recording;
use super::scratch::Scratch;
use crate::Format;
use crate::refined_filter::RefinedFilter;

/// The filters that a job serves.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Plan {
    pub format: Format,
    pub generation: u32,
}

/// An empty job holds no memory, so the audio thread can make one.
#[derive(Default)]
pub(crate) struct Job {
    pub(super) plan: Option<Plan>,
    /// Full on the way out, and empty on the way back.
    pub(super) recording: Option<Box<Recording>>,
    /// The audio thread's first one.
    pub(super) spare_recording: Option<Box<Recording>>,
    solvers: Option<Box<Solvers>>,
}

struct Solvers {
    plan: Plan,
    audio: Audio,
    microphones: Vec<MicrophoneSolver>,
    /// One for each task.
    scratches: Vec<Scratch>,
}

/// The work for some of the microphones, which no other task depends on.
pub type Task<'a> = Box<dyn FnOnce() + Send + 'a>;

/// Runs tasks one after the other.
pub(crate) fn run_in_turn(tasks: Vec<Task>) {
    tasks.into_iter().for_each(|task| task());
}

impl Job {
    /// Splits the work into at most `most_tasks`, all of which `run_tasks` must run. Allocates, and
    /// takes some milliseconds for each microphone.
    pub fn run(&mut self, most_tasks: usize, run_tasks: impl FnOnce(Vec<Task>)) {
        let Some(plan) = self.plan else { return };
        let format = plan.format;
        let Some(recording) = &mut self.recording else {
            self.spare_recording = Some(Box::new(Recording::new(format)));
            let mut next = Recording::new(format);
            next.is_continuous = true;
            self.recording = Some(Box::new(next));
            return;
        };
        self.solvers.take_if(|solvers| solvers.plan != plan);
        let Solvers {
            audio,
            microphones,
            scratches,
            ..
        } = &mut **self.solvers.get_or_insert_with(|| {
            let base = |index: usize| {
                let (generation, filter) = recording.microphones[index].filter.as_ref()?;
                (*generation == plan.generation).then(|| filter.response.clone())
            };
            Box::new(Solvers {
                plan,
                audio: Audio::new(format),
                microphones: (0..format.microphones())
                    .map(|index| MicrophoneSolver::new(index, base(index)))
                    .collect(),
                scratches: Vec::new(),
            })
        });
        let per_task = microphones.len().div_ceil(most_tasks);
        scratches.resize_with(microphones.len().div_ceil(per_task), || {
            Scratch::new(format)
        });
        let needed = (microphones.iter()).map(|solver| solver.needed_from(&scratches[0]));
        audio.append(
            recording,
            needed.fold(audio.end, isize::min),
            &mut scratches[0],
        );
        let (audio, has_audio) = (&*audio, recording.blocks > 0);
        let groups = (microphones.chunks_mut(per_task)).zip(recording.microphones.chunks(per_task));
        let tasks = groups.zip(scratches).map(|((solvers, recorded), scratch)| {
            Box::new(move || {
                for (solver, recorded) in solvers.iter_mut().zip(recorded) {
                    solver.has_news = false;
                    if has_audio {
                        solver.update(audio, &recorded.sources, scratch);
                    }
                }
            }) as Task
        });
        run_tasks(tasks.collect());
        (recording.blocks, recording.is_continuous) = (0, true);
        (recording.microphones.iter_mut()).for_each(|recorded| recorded.filter = None);
    }

    /// Each new filter with its microphone. The old filter is to be left in its place.
    pub(super) fn results(
        &mut self,
    ) -> impl Iterator<Item = (usize, &mut Option<Arc<RefinedFilter>>)> {
        let solvers = (self.solvers.iter_mut()).flat_map(|solvers| solvers.microphones.iter_mut());
        solvers.enumerate().filter_map(|(microphone, solver)| {
            std::mem::take(&mut solver.has_news).then_some((microphone, &mut solver.filter))
        })
    }
}
