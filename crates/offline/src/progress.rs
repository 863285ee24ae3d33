//! How a long job tells how far it has come, and is told to stop.

use anyhow::Result;

/// Is told of each further number of steps that is done. Its error ends the job.
pub type Step = Box<dyn Fn(usize) -> Result<()>>;

pub trait Progress: Sync {
    /// Starts a pass of so many `steps`, which lasts until the result is dropped. One with no
    /// `label` runs beside another, and is not to be shown.
    fn begin(&self, label: Option<&str>, steps: Option<u64>) -> Step;
}

/// Is told of each share of a job that is done, from 0 to 1. Its error ends the job.
pub(crate) type Advance<'a> = &'a dyn Fn(f64) -> Result<()>;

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

/// Runs one such pass for `count` jobs, which are told their index.
pub(crate) fn for_each_in_shares<T>(
    progress: &dyn Progress,
    label: &str,
    count: usize,
    job: impl Fn(usize, Advance) -> Result<T>,
) -> Result<Vec<T>> {
    in_shares(progress, label, |advance| {
        let advance = &|share| advance(share / count as f64);
        (0..count).map(|index| job(index, advance)).collect()
    })
}
