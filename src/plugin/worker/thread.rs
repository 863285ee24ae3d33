//! Starts, wakes and ends the worker.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::commands;
use super::queues::Queues;
use super::session::Session;
use super::view::View;
use crate::engine::{Format, Prior};
use crate::params::lock;
use crate::plugin::room;
use crate::plugin::state::Project;

/// The worker looks for requests this often, because waking it would be a system call on the
/// audio thread.
const POLL: Duration = Duration::from_millis(10);
/// How long a thread that waits for the worker sleeps between looks.
const WAIT: Duration = Duration::from_micros(200);

pub(in crate::plugin) struct Worker {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

struct Shared {
    project: Arc<Project>,
    /// Locked for the whole of each of the worker's turns.
    session: Mutex<Option<Session>>,
    stop: AtomicBool,
}

impl Worker {
    pub fn spawn(project: Arc<Project>) -> Self {
        let shared = Arc::new(Shared {
            project,
            session: Mutex::default(),
            stop: AtomicBool::new(false),
        });
        let link = &shared.project.link;
        let own = shared.clone();
        let thread = (thread::Builder::new().name("anecho-worker".into()))
            .spawn(move || own.run())
            .inspect(|thread| link.set_worker(thread.thread().clone()))
            .inspect_err(|error| link.report(Err(format!("The worker cannot start: {error}"))))
            .ok();
        Self { shared, thread }
    }

    /// Starts serving a new processor. Returns its queues, and what its engine is to start from.
    pub fn attach(&self, format: Format, room: room::WorkerHalf) -> (Queues, Prior) {
        let mut slot = lock(&self.shared.session);
        let (session, queues) = Session::new(format, room, &self.shared.project);
        let prior = slot.insert(session).prior().clone();
        self.wake();
        (queues, prior)
    }

    pub fn detach(&self) {
        *lock(&self.shared.session) = None;
    }

    /// Calls `done` between the worker's turns until it holds, or the worker is gone.
    pub fn wait_until(&self, mut done: impl FnMut() -> bool) {
        while self.thread.as_ref().is_some_and(|t| !t.is_finished()) {
            let between_turns = lock(&self.shared.session);
            if done() {
                return;
            }
            drop(between_turns);
            self.wake();
            thread::sleep(WAIT);
        }
    }

    fn wake(&self) {
        if let Some(thread) = &self.thread {
            thread.thread().unpark();
        }
    }
}

impl Drop for Worker {
    /// The host may unload the library next, so the thread must have ended.
    fn drop(&mut self) {
        self.shared.stop.store(true, Ordering::Release);
        self.wake();
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

impl Shared {
    fn run(&self) {
        let mut view = View::default();
        while !self.stop.load(Ordering::Acquire) {
            let mut session = lock(&self.session);
            while let Some(command) = self.project.link.next_command() {
                commands::run(command, &self.project, session.as_mut());
            }
            if let Some(session) = &mut *session {
                session.serve(&self.project);
            }
            view.refresh(&self.project, session.as_ref());
            drop(session);
            thread::park_timeout(POLL);
        }
    }
}
