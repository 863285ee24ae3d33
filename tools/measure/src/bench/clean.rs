//! The table of what `anecho clean` takes.

use std::sync::atomic::{AtomicIsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use anecho_engine::{Format, Settings};
use anecho_offline::{Cleaner, InMemory, Offset, Unseen};
use anyhow::{Result, ensure};
use cpu_time::ProcessTime;

use super::scene::Scene;
use crate::heap;
use crate::table::{self, figure};

/// Seconds, microphones, reference channels and kilohertz.
const SIZES: [(f32, usize, usize, u32); 8] = [
    (180.0, 1, 1, 48),
    (180.0, 1, 2, 48),
    (1800.0, 1, 2, 48),
    (180.0, 4, 2, 48),
    (48.0, 1, 2, 192),
    (48.0, 1, 4, 48),
    (48.0, 1, 8, 48),
    (4.0, 32, 8, 48),
];
/// How often the heap is looked at.
const WATCH: Duration = Duration::from_millis(5);

pub fn table() -> Result<()> {
    let cores = thread::available_parallelism()?;
    table::start(
        "`clean`",
        &format!("One run each on {cores} cores, without reading or writing audio files."),
        &[
            "Length, microphones × references, rate",
            "By the clock, s",
            "Processor time, s",
            "For each microphone and minute, s",
            "Memory, MB",
        ],
    );
    for (seconds, microphones, references, khz) in SIZES {
        let scene = Scene::busy(Format::new(1000 * khz, microphones, references)?, seconds);
        let (clock, processor) = (Instant::now(), ProcessTime::now());
        let megabytes = with_most_heap(|| clean(&scene))?;
        let processor = processor.elapsed().as_secs_f64();
        table::row(&[
            format!("{seconds} s, {microphones} × {references}, {khz} kHz"),
            figure(clock.elapsed().as_secs_f64()),
            figure(processor),
            figure(60.0 * processor / (f64::from(seconds) * microphones as f64)),
            figure(megabytes),
        ]);
    }
    Ok(())
}

fn clean(scene: &Scene) -> Result<()> {
    let [microphones, reference] = [&scene.microphones, &scene.reference]
        .map(|channels| channels.iter().map(Vec::as_slice).collect());
    let mut recordings = InMemory::new(scene.format()?, microphones, reference);
    let cleaner = Cleaner::prepare(
        &mut recordings,
        Offset::default(),
        &std::env::temp_dir(),
        &Unseen,
    )?;
    let cleaned = cleaner.render(&Settings::default(), &mut |_| Ok(()))?;
    // A take with no echo would be spared the last pass.
    ensure!(cleaned.summary.has_cancelled, "no echo was found");
    Ok(())
}

/// The most megabytes that `work` was seen to hold.
fn with_most_heap(work: impl FnOnce() -> Result<()>) -> Result<f64> {
    let (before, most) = (heap::held(), &AtomicIsize::new(0));
    let (working, ended) = mpsc::channel::<()>();
    thread::scope(|scope| {
        scope.spawn(move || {
            while ended.recv_timeout(WATCH) == Err(RecvTimeoutError::Timeout) {
                most.fetch_max(heap::held() - before, Ordering::Relaxed);
            }
        });
        let _working = working;
        work()
    })?;
    Ok(heap::megabytes(most.load(Ordering::Relaxed)))
}
