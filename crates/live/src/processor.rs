//! The engine, the room features and their dealings with the worker. [`set`](Processor::set),
//! [`process`](Processor::process) and [`clear_history`](Processor::clear_history) never allocate,
//! and wait only when the host renders offline.

use std::sync::Arc;

use anecho_engine::{Engine, Format};

use super::capture::Capture;
use super::controls::Controls;
use super::room;
use super::transport::{Movement, Playhead, Transport};
use super::worker::{Queues, Reply, Request, Worker};
use crate::context::Context;

pub struct Processor {
    context: Arc<Context>,
    controls: Controls,
    playhead: Playhead,
    core: Core,
}

/// What deals with the worker.
struct Core {
    engine: Engine,
    room: room::AudioHalf,
    capture: Capture,
    queues: Queues,
}

impl Processor {
    /// Starts from what the project knows of the room.
    pub fn new(
        format: Format,
        controls: Controls,
        context: &Arc<Context>,
        worker: &Worker,
    ) -> Self {
        let has_loudspeaker = context.params.has_loudspeaker();
        let (room, room_worker) = room::halves(format, has_loudspeaker);
        let (mut queues, prior) = worker.attach(format, room_worker);
        queues.stamp.resets = controls.resets;
        let engine = Engine::new(format, &controls.engine, &prior);
        Self {
            context: context.clone(),
            controls,
            playhead: Playhead::default(),
            core: Core {
                engine,
                room,
                capture: Capture::default(),
                queues,
            },
        }
    }

    pub fn engine(&self) -> &Engine {
        &self.core.engine
    }

    /// Off the audio thread: waits for the worker, and hands the project all that has been learnt.
    pub fn suspend(&mut self, worker: &Worker) {
        let core = &mut self.core;
        core.wait_for(worker, |core| core.engine.is_settled());
        // Ends any fade, so that the filters that are copied are the newest.
        core.engine.clear_history();
        if let Some(request) = core.capture.finish(&mut core.engine) {
            core.send(request);
            core.wait_for(worker, |_| true);
        }
    }

    pub fn clear_history(&mut self) {
        self.core.engine.clear_history();
        self.core.room.clear_history();
    }

    pub fn set(&mut self, controls: Controls) {
        let core = &mut self.core;
        if controls.engine != self.controls.engine {
            core.engine.set(&controls.engine);
        }
        if controls.is_reset_since(&self.controls) {
            core.engine.forget();
            core.capture.restart();
        }
        core.queues.stamp.resets = controls.resets;
        for action in controls.actions_since(&self.controls) {
            core.send(Request::Action(action));
        }
        self.controls = controls;
    }

    /// Call it ahead of each block of `microphones`, if the host has a transport.
    pub fn follow(&mut self, transport: Transport, microphones: &[&mut [f32]]) {
        match self.playhead.follow(transport, microphones) {
            Some(Movement::Jump) => self.core.engine.jump(),
            Some(Movement::Stop) => self.core.capture.follow_stop(),
            None => {}
        }
    }

    /// Processes `main` in place. `offline`, it waits for the worker whenever there is work, so the
    /// output does not depend on how fast the worker is.
    pub fn process(
        &mut self,
        main: &mut [&mut [f32]],
        reference: &mut [&mut [f32]],
        loudspeaker: &mut [&mut [f32]],
        worker: &Worker,
        offline: bool,
    ) {
        self.serve(offline.then_some(worker));
        let core = &mut self.core;
        (core.room).before(&self.controls.room, main, reference, loudspeaker);
        core.capture.count(reference);
        core.engine.process(main, reference);
        core.room.after(&mut core.engine);
        if !core.queues.all_served() || core.room.has_sent() {
            worker.wake();
        }
    }

    fn serve(&mut self, worker: Option<&Worker>) {
        let (core, shown) = (&mut self.core, self.context.link.shows_room());
        core.exchange();
        if !core.queues.requests.is_full()
            && let Some(request) = core.capture.advance(&mut core.engine, shown)
        {
            core.send(request);
        }
        if let Some(worker) = worker {
            // So that a render has its loudspeaker filter from the first sample.
            core.room.set(&self.controls.room);
            core.wait_for(worker, |core| {
                core.room.after(&mut core.engine);
                core.engine.is_settled() && !core.engine.is_refining() && core.room.is_settled()
            });
        }
    }
}

impl Core {
    /// Takes what the worker has built, and gives it what is to be built or freed.
    fn exchange(&mut self) {
        self.hand_over_retired();
        while !self.queues.requests.is_full()
            && let Ok(reply) = self.queues.replies.pop()
        {
            match reply {
                Reply::Part(part) => self.engine.install(part),
                Reply::Refined(refinement) => {
                    if let Some(refused) = self.engine.return_refinement(refinement) {
                        self.send(Request::DiscardRefinement(refused));
                    }
                }
                Reply::Buffer(buffer) => self.capture.receive(buffer),
                Reply::Reload { responses } => {
                    self.engine.reload(responses);
                    if responses {
                        self.capture.restart();
                        self.queues.stamp.restarts += 1;
                    }
                }
            }
        }
        self.hand_over_retired();
        if !self.queues.requests.is_full()
            && let Some(order) = self.engine.order()
        {
            self.send(Request::Build(order));
        }
        if !self.queues.requests.is_full()
            && let Some(refinement) = self.engine.refinement()
        {
            self.send(Request::Refine(refinement));
        }
    }

    fn hand_over_retired(&mut self) {
        while !self.queues.requests.is_full()
            && let Some(part) = self.engine.retired()
        {
            self.send(Request::Retire(part));
        }
    }

    /// A request that owns memory is sent only after checking for room, so none is freed here.
    fn send(&mut self, request: Request) {
        let _ = self.queues.requests.push((request, self.queues.stamp));
    }

    /// Returns once `done` holds and the worker has served every request.
    fn wait_for(&mut self, worker: &Worker, done: impl Fn(&mut Self) -> bool) {
        worker.wait_until(|| {
            self.exchange();
            done(self) && self.queues.all_served()
        });
    }
}
