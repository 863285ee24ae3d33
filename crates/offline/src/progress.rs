//! How a long job tells how far it has come, and is told to stop.

use anyhow::Result;
use rayon::prelude::*;

use crate::cores;

/// Is told of each further number of steps that is done. Its error ends the job.
pub type Step = Box<dyn Fn(usize) -> Result<()> + Sync>;

pub trait Progress: Sync {
    /// Starts a pass of so many `steps`, which lasts until the result is dropped. One with no
    /// `label` runs beside another, and is not to be shown.
    fn begin(&self, label: Option<&str>, steps: Option<u64>) -> Step;
}

/// Shows nothing, and never stops a job.
pub struct Unseen;

impl Progress for Unseen {
    fn begin(&self, _: Option<&str>, _: Option<u64>) -> Step {
        Box::new(|_| Ok(()))
    }
}

/// Is told of each share of a job that is done, from 0 to 1. Its error ends the job.
pub(crate) type Advance<'a> = &'a (dyn Fn(f64) -> Result<()> + Sync);

/// Runs a pass that reports each share of itself that is done.
pub(crate) fn in_shares<T>(
    progress: &dyn Progress,
    label: &str,
    pass: impl FnOnce(Advance) -> T,
) -> T {
    const STEPS: u64 = 1 << 30;
    let step = progress.begin(Some(label), Some(STEPS));
    pass(&|share| step((share * STEPS as f64) as usize))
}

/// Runs one such pass as a job for each of the `items`, on all cores but at `most` so many at a time.
pub(crate) fn for_each_in_shares<I: Sync, T: Send>(
    progress: &dyn Progress,
    label: &str,
    items: &[I],
    most: usize,
    job: impl Fn(&I, Advance) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    in_shares(progress, label, |advance| {
        let advance = &|share| advance(share / items.len() as f64);
        let mut results = Vec::new();
        // A thread that waits starts other jobs meanwhile, so only batches bound their memory.
        for batch in items.chunks(most.min(cores::available())) {
            let jobs = batch.par_iter().map(|item| job(item, advance));
            results.extend(jobs.collect::<Result<Vec<T>>>()?);
        }
        Ok(results)
    })
}
