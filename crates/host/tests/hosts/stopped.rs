//! A plugin whose host is not processing.

use std::fs;
use std::time::Duration;

use anecho_host::Mode;

use crate::alone::in_own_process;
use crate::either::{Either, Format, in_both_formats};
use crate::support::{LINEAR, Scene};

const RATE: u32 = 16_000;

in_both_formats!(reset_forgets_the_room);

fn reset_forgets_the_room(format: Format) {
    let mut plugin = format.start("Anecho Mono", &[LINEAR], RATE, Mode::RealTime);
    let scene = Scene::noise(1, RATE, 3.0);
    let first_erle_db = |plugin: &mut Either| {
        plugin.activate(RATE, Mode::RealTime);
        let (output, latency) = (plugin.play(&scene).microphones, plugin.latency());
        plugin.deactivate();
        scene.erle_db(&[output[0][latency..].to_vec()], 0.0, 0.2)
    };
    let new = first_erle_db(&mut plugin);
    assert!(first_erle_db(&mut plugin) > new + 10.0);
    assert!(plugin.state()["fields"]["learnt"].is_string());

    plugin.set("reset", "On");
    plugin.set("reset", "Off");
    assert!(plugin.state()["fields"]["learnt"].is_null());
    let again = first_erle_db(&mut plugin);
    assert!(again < new + 3.0, "{again} dB, where a new one had {new}");
    assert!(plugin.state()["fields"]["learnt"].is_string());
}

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
