//! The calls by which a program serves Refine.

use super::Engine;
use super::slots::SLOTS;
use crate::Slot;
use crate::refine::{DEADLINE_SECONDS, Job, Task, run_in_turn};

/// Some of Refine's work, on its way to a worker or back. See [`Engine::refinement`].
pub struct Refinement {
    slot: Slot,
    job: Job,
}

impl Refinement {
    /// Does the work. This allocates and takes some milliseconds for each microphone, so call it on
    /// a worker.
    pub fn run(&mut self) {
        self.job.run(1, run_in_turn);
    }
}

impl std::fmt::Debug for Refinement {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        (formatter
            .debug_struct("Refinement")
            .field("slot", &self.slot))
        .finish_non_exhaustive()
    }
}

impl Engine {
    /// The next work that a worker should [`run`](Refinement::run) and
    /// [`give back`](Self::return_refinement). Each running slot has some twice a second, and has no
    /// more until the last is back. An engine that is never asked cancels without Refine.
    pub fn refinement(&mut self) -> Option<Refinement> {
        SLOTS
            .into_iter()
            .zip(&mut self.slots.states)
            .find_map(|(slot, state)| {
                let job = state.chain.as_mut()?.refine.take_job()?;
                Some(Refinement { slot, job })
            })
    }

    /// Takes work back. Its filters come into force 0.15 s of audio after it was made, or at once if
    /// that is past. Work that this engine does not expect is returned, to be dropped on a worker.
    #[must_use]
    pub fn return_refinement(&mut self, refinement: Refinement) -> Option<Refinement> {
        let Refinement { slot, job } = refinement;
        let job = match &mut self.slots.states[slot as usize].chain {
            Some(chain) => chain.refine.return_job(job)?,
            None => job,
        };
        Some(Refinement { slot, job })
    }

    /// Whether work has yet to be fetched or given back. A render repeats exactly if it waits for
    /// this to be false before each `process`, and gives that at most
    /// [`longest_exact_call`](Self::longest_exact_call) samples.
    pub fn is_refining(&self) -> bool {
        let mut chains = self
            .slots
            .states
            .iter()
            .filter_map(|state| state.chain.as_ref());
        chains.any(|chain| chain.refine.is_pending())
    }

    /// See [`is_refining`](Self::is_refining).
    pub fn longest_exact_call(&self) -> usize {
        (self.format.blocks(DEADLINE_SECONDS) - 2) * self.format.block()
    }

    /// As [`process`](Self::process), and does Refine's work on this thread, which allocates. The
    /// result is that of a worker that is never late.
    pub fn process_and_refine(
        &mut self,
        microphones: &mut [impl AsMut<[f32]>],
        reference: &[impl AsRef<[f32]>],
    ) {
        self.process_and_refine_in_tasks(microphones, reference, 1, run_in_turn);
    }

    /// As [`process_and_refine`](Self::process_and_refine), with the same result. Each piece of
    /// Refine's work is split into at most `most_tasks`, which `run_tasks` may run side by side.
    #[doc(hidden)]
    pub fn process_and_refine_in_tasks(
        &mut self,
        microphones: &mut [impl AsMut<[f32]>],
        reference: &[impl AsRef<[f32]>],
        most_tasks: usize,
        mut run_tasks: impl FnMut(Vec<Task>),
    ) {
        let longest = self.longest_exact_call();
        self.in_pieces(
            microphones,
            reference,
            |_| longest,
            |engine, _| {
                while let Some(mut refinement) = engine.refinement() {
                    refinement.job.run(most_tasks, &mut run_tasks);
                    drop(engine.return_refinement(refinement));
                }
            },
        );
    }
}
