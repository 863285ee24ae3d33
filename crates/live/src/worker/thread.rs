//! Starts, wakes and ends the worker.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use anecho_engine::{Format, Prior};

use super::commands;
use super::queues::Queues;
use super::session::Session;
use super::view::View;
use crate::context::Context;
use crate::lock::lock;
use crate::room;

/// The worker sleeps until it is woken, but looks this often while it watches a calibration being
/// solved or keeps the room view fresh.
const POLL: Duration = Duration::from_millis(20);
/// How long a thread that waits for the worker sleeps between looks.
const WAIT: Duration = Duration::from_micros(200);

pub struct Worker {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

struct Shared {
    context: Arc<Context>,
    /// Locked for the whole of each of the worker's turns.
    session: Mutex<Option<Session>>,
    stop: AtomicBool,
}

impl Worker {
    pub fn spawn(context: Arc<Context>) -> Self {
        let shared = Arc::new(Shared {
            context,
            session: Mutex::default(),
            stop: AtomicBool::new(false),
        });
        let link = &shared.context.link;
        let own = shared.clone();
        let thread = (thread::Builder::new().name("anecho-worker".into()))
            .spawn(move || own.run())
            .inspect(|thread| link.set_worker(thread.thread().clone()))
            .inspect_err(|error| link.fail(format!("the worker cannot start: {error}")))
            .ok();
        Self { shared, thread }
    }

    /// Starts serving a new processor. Returns its queues, and what its engine is to start from.
    pub(crate) fn attach(&self, format: Format, room: room::WorkerHalf) -> (Queues, Prior) {
        let mut slot = lock(&self.shared.session);
        let (session, queues) = Session::new(format, room, &self.shared.context);
        let prior = slot.insert(session).prior().clone();
        self.wake();
        (queues, prior)
    }

    pub fn detach(&self) {
        *lock(&self.shared.session) = None;
        self.wake();
    }

    /// Calls `done` between the worker's turns until it holds, or there is a fault.
    pub(crate) fn wait_until(&self, mut done: impl FnMut() -> bool) {
        loop {
            let between_turns = lock(&self.shared.session);
            if self.shared.context.link.fault().is_some() || done() {
                return;
            }
            drop(between_turns);
            self.wake();
            thread::sleep(WAIT);
        }
    }

    /// Never waits or allocates, so the audio thread may call it.
    pub(crate) fn wake(&self) {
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
        let (mut view, link) = (View::default(), &self.context.link);
        while !self.stop.load(Ordering::Acquire) {
            let mut session = lock(&self.session);
            let mut turn = || self.turn(session.as_mut(), &mut view);
            if let Err(fault) = self.context.params.run_worker(&mut turn) {
                return link.fail(fault);
            }
            let watching = link.shows_room() || session.as_ref().is_some_and(Session::is_busy);
            drop(session);
            match watching {
                true => thread::park_timeout(POLL),
                false => thread::park(),
            }
        }
    }

    fn turn(&self, mut session: Option<&mut Session>, view: &mut View) {
        while let Some(command) = self.context.link.next_command() {
            commands::run(command, &self.context, session.as_deref_mut());
        }
        if let Some(session) = &mut session {
            session.serve(&self.context);
        }
        view.refresh(&self.context, session.as_deref());
    }
}
