//! A plugin that is active, with no audio coming.

use std::fs;
use std::time::Duration;

use anecho_host::Mode;

use crate::alone::in_own_process;
use crate::either::Format;
use crate::support::Scene;

const RATE: u32 = 16_000;

/// How often the process's only worker has gone to sleep.
fn worker_sleeps() -> u32 {
    let statuses = fs::read_dir("/proc/self/task").unwrap();
    let mut statuses = statuses.flat_map(|task| fs::read_to_string(task?.path().join("status")));
    let status = statuses
        .find(|text| text.contains("anecho-worker"))
        .unwrap();
    let count = status.split("\nvoluntary_ctxt_switches:").nth(1).unwrap();
    count.split_whitespace().next().unwrap().parse().unwrap()
}

#[test]
fn an_idle_worker_sleeps() {
    in_own_process(1, &[], |_| {
        let mut plugin = Format::Clap.start("Anecho Room 2", &[], RATE, Mode::Offline);
        plugin.play(&Scene::noise(2, RATE, 0.2));
        let before = worker_sleeps();
        std::thread::sleep(Duration::from_millis(500));
        // It may have been ending its last turn.
        assert!(worker_sleeps() - before <= 3);
    });
}
