//! Spreads the work of one take over the processor's cores.

use std::panic::resume_unwind;
use std::thread;
use std::time::Duration;

use cpu_time::ThreadTime;

/// One, if this take is among several that already have a core each.
pub(super) fn available() -> usize {
    match rayon::current_thread_index() {
        Some(_) => 1,
        None => rayon::current_num_threads(),
    }
}

/// Runs the first task on this thread and each other on its own. Returns the processor time of
/// those others, which this thread's clock does not count.
pub(super) fn run_side_by_side(tasks: Vec<impl FnOnce() + Send>) -> Duration {
    let mut tasks = tasks.into_iter();
    let first = tasks.next();
    thread::scope(|scope| {
        let spawn = |task| scope.spawn(move || timed(task));
        let others: Vec<_> = tasks.map(spawn).collect();
        first.into_iter().for_each(|task| task());
        (others.into_iter())
            .map(|other| other.join().unwrap_or_else(|panic| resume_unwind(panic)))
            .sum()
    })
}

fn timed(task: impl FnOnce()) -> Duration {
    let start = ThreadTime::now();
    task();
    start.elapsed()
}
