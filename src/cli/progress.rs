//! A long job's progress bar, and its clean end at Ctrl-C.

use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// What a shell reports for a program that Ctrl-C ended.
pub(super) const INTERRUPTED_STATUS: u8 = 130;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// The job stops by this error, so that its unfinished files are removed on the way out.
#[derive(Debug, thiserror::Error)]
#[error("interrupted: no unfinished file was kept")]
pub(super) struct Interrupted;

/// From now on Ctrl-C ends the job at its next [`Progress::advance`], and a second one at once.
pub(super) fn catch_interrupts() {
    static CATCH: Once = Once::new();
    CATCH.call_once(|| {
        // This fails only where the signal is ignored, as under `nohup`, or cannot be caught.
        let _ = ctrlc::try_set_handler(|| {
            if INTERRUPTED.swap(true, Ordering::Relaxed) {
                std::process::exit(INTERRUPTED_STATUS.into());
            }
        });
    });
}

/// A bar on standard error, if that is a terminal.
pub(super) struct Progress(ProgressBar);

impl Progress {
    pub(super) fn new(label: &str, steps: Option<u64>) -> Self {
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

    pub(super) fn advance(&self, steps: usize) -> Result<(), Interrupted> {
        self.0.inc(steps as u64);
        if INTERRUPTED.load(Ordering::Relaxed) {
            return Err(Interrupted);
        }
        Ok(())
    }
}
