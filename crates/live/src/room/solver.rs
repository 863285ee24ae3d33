//! Solves a calibration on a thread of its own, since the worker must go on serving the engine.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{self, JoinHandle};

use anecho_room::{Calibration, CalibrationError};

use super::session::Session;
use super::status::Meter;

#[derive(Default)]
struct Control {
    cancelled: AtomicBool,
    done: Meter,
}

pub(super) struct Solver {
    control: Arc<Control>,
    thread: Option<JoinHandle<Result<Calibration, CalibrationError>>>,
}

impl Solver {
    pub fn start(session: Session) -> Result<Self, String> {
        let control = Arc::<Control>::default();
        let shared = control.clone();
        let progress = move |done| {
            shared.done.set(done);
            match shared.cancelled.load(Relaxed) {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        };
        let thread = (thread::Builder::new().name("anecho-calibration".into()))
            .spawn(move || session.solve(progress))
            .map_err(|error| format!("the calibration could not start: {error}"))?;
        Ok(Self {
            control,
            thread: Some(thread),
        })
    }

    pub fn done(&self) -> f32 {
        self.control.done.get()
    }

    pub fn cancel(&self) {
        self.control.cancelled.store(true, Relaxed);
    }

    /// `None` until it has finished.
    pub fn outcome(&mut self) -> Option<Result<Calibration, String>> {
        Some(
            match self.thread.take_if(|thread| thread.is_finished())?.join() {
                Ok(outcome) => outcome.map_err(|error| error.to_string()),
                Err(_) => Err("the calibration failed through a fault in Anecho".into()),
            },
        )
    }
}

impl Drop for Solver {
    /// The host may unload the library next, so the thread must have left it.
    fn drop(&mut self) {
        self.cancel();
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}
