//! A long job's progress bar, and its clean end at Ctrl-C.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use anecho_offline::Step;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

/// What a shell reports for a program that Ctrl-C ended.
pub(super) const INTERRUPTED_STATUS: u8 = 130;

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static BARS_ARE_HIDDEN: AtomicBool = AtomicBool::new(false);

/// The job stops by this error, so that its unfinished files are removed on the way out.
#[derive(Debug, thiserror::Error)]
#[error("interrupted: no unfinished file was kept")]
pub(super) struct Interrupted;

/// From now on Ctrl-C or `kill` ends the job at its next [`Progress::advance`], and only there.
pub(super) fn catch_interrupts() {
    for signal in [SIGINT, SIGTERM] {
        flag::register(signal, INTERRUPTED.clone()).expect("every system can catch these two");
    }
}

pub(super) fn is_interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

/// For jobs that run side by side, whose bars would overwrite each other.
pub(super) fn hide_further_bars() {
    BARS_ARE_HIDDEN.store(true, Ordering::Relaxed);
}

/// Shows each pass over a take as a bar.
pub(super) struct Bars;

impl anecho_offline::Progress for Bars {
    fn begin(&self, label: Option<&str>, steps: Option<u64>) -> Step {
        let bar = match label {
            Some(label) => Progress::new(label, steps),
            None => Progress(ProgressBar::hidden()),
        };
        Box::new(move |steps| Ok(bar.advance(steps)?))
    }
}

/// A bar on standard error, if that is a terminal.
pub(super) struct Progress(ProgressBar);

impl Progress {
    pub(super) fn new(label: &str, steps: Option<u64>) -> Self {
        if BARS_ARE_HIDDEN.load(Ordering::Relaxed) {
            return Self(ProgressBar::hidden());
        }
        let (bar, template) = match steps {
            Some(steps) => (
                ProgressBar::new(steps),
                "{msg} {wide_bar} {percent:>3}%, {eta} left",
            ),
            None => (ProgressBar::no_length(), "{msg} {spinner} {elapsed}"),
        };
        let style = ProgressStyle::with_template(template).expect("the templates are valid");
        let bar = bar.with_style(style).with_message(label.to_owned());
        Self(bar.with_finish(ProgressFinish::AndClear))
    }

    /// Takes the bar away while `print` runs, which one thread does at a time.
    pub(super) fn suspend(&self, print: impl FnOnce()) {
        self.0.suspend(print);
    }

    pub(super) fn advance(&self, steps: usize) -> Result<(), Interrupted> {
        self.0.inc(steps as u64);
        if is_interrupted() {
            return Err(Interrupted);
        }
        Ok(())
    }
}
