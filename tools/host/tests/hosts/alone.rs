//! Runs a test in a process of its own.

use std::env;
use std::ffi::OsString;
use std::process::Command;

use crate::support::{BUILT, BUNDLES};

const RUN: &str = "ANECHO_TEST_RUN";
/// Not 0, which a process that ran no test would give too.
const PASSED: i32 = 42;

/// Starts the calling test again, `runs` times and with these variables set. There it calls `body`
/// with the run's number, and exits at once. Every run must succeed.
pub fn in_own_process(runs: usize, variables: &[(&str, OsString)], body: impl FnOnce(usize)) {
    if let Ok(run) = env::var(RUN) {
        body(run.parse().unwrap());
        std::process::exit(PASSED);
    }
    let test = std::thread::current().name().unwrap().to_owned();
    for run in 0..runs {
        let mut child = Command::new(env::current_exe().unwrap());
        child.args([&test, "--exact", "--include-ignored", "--nocapture"]);
        child.env(RUN, run.to_string()).envs(variables.to_vec());
        let output = child
            .env(BUILT, BUNDLES.clap.parent().unwrap())
            .output()
            .unwrap();
        let (status, errors) = (output.status, String::from_utf8_lossy(&output.stderr));
        assert_eq!(status.code(), Some(PASSED), "run {run}: {status}\n{errors}");
    }
}
